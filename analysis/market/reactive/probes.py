"""What a tuned book does under stress, and how it answers a trader."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from analysis.market.reactive.tuning import RunTasks
from obsim_core.arrays import Floats
from obsim_core.models.base import Progress
from obsim_core.models.impact_law import TUNED_PACE, TUNED_Y, ImpactLaw
from obsim_core.models.memory import Trader
from obsim_core.models.reactive import SCALES, ReactiveBook
from obsim_core.runs import Run

STRESS_SCALES = 0.5, 2.0
STRESSES = [(key, scale) for key in SCALES for scale in STRESS_SCALES]
MOST_PACE = 10  # times the usual, under a stress of any scale but the memory's
_STRESS_RUNS, _TRADER_RUNS = 2, 32
RUNS = _STRESS_RUNS * (1 + len(STRESSES)) + _TRADER_RUNS
# Faster than the tuned orders, to stand out from the noise, yet slow enough for a linear answer.
_PROBING_PACE, _MOST_SLICES, _LEAST_CYCLES = 0.25, 50, 10
_DELAYS = 1e-3, 1e5  # seconds


@dataclass(frozen=True)
class _Probe:
    model: ReactiveBook
    run: Run
    replicate: int
    variable: str

    def __call__(self, progress: Progress) -> float:
        results = self.model.simulator()(self.run, self.replicate, False)
        return float(np.asarray(results[self.variable]))


class Latency(NamedTuple):
    """Of the latent liquidity that brings a book nearest to the square-root law."""

    seconds: float
    push: float  # ticks that a share moves the price for good, without it
    peaks: Floats  # of the tuned orders, over the law's at Y = 1


def stressed_paces(model: ReactiveBook, run: Run, run_tasks: RunTasks) -> dict[str, float]:
    """Events per second under each stress, over those without."""
    models = [model, *(model.replace(**{key: scale}) for key, scale in STRESSES)]
    usual, *paces = _means(models, "event_rate", _STRESS_RUNS, run, run_tasks)
    return {
        f"{key}={scale:g}": float(f"{pace / usual:.3g}")
        for (key, scale), pace in zip(STRESSES, paces, strict=True)
    }


def tuned_latency(
    model: ReactiveBook, law: ImpactLaw, trade_rate: float, run: Run, run_tasks: RunTasks
) -> Latency:
    """The slow orders of the law drown in the price's noise, so their impact is worked out.

    Without latent liquidity, each share moves the price by `push`. With it, the peak is `push`
    times the shares that have not yet drawn their opponents.
    """
    slice_rate = _PROBING_PACE * trade_rate
    slices = slice_rate * run.events * model.typical_wait / _LEAST_CYCLES
    slices = int(np.clip(slices, 1, _MOST_SLICES))
    size, seconds = slices * math.ceil(law.volume_rate / trade_rate), slices / slice_rate
    trader = Trader(size=size, slices=slices, seconds=seconds, rest=seconds / 20, followed=False)
    probed = model.replace(trader=trader.to_settings())
    push = float(_means([probed], "lasting_impact", _TRADER_RUNS, run, run_tasks)[0]) / size
    speed, sizes = TUNED_PACE * law.volume_rate, law.tuned_sizes

    def peaks(delay: float) -> Floats:
        orders = (Trader(seconds=size / speed, latent=1, latent_seconds=delay) for size in sizes)
        waiting = np.multiply(sizes, [order.unanswered_share for order in orders])
        found: Floats = push * waiting / np.array([law.peak(size) for size in sizes])
        return found

    def miss(log_delay: float) -> float:
        return float(peaks(math.exp(log_delay)).mean() - TUNED_Y)

    low, high = np.log(_DELAYS)
    found = low if miss(low) > 0 else optimize.brentq(miss, low, high) if miss(high) > 0 else high
    delay = float(f"{math.exp(found):.3g}")
    return Latency(delay, push, peaks(delay))


def _means(
    models: Sequence[ReactiveBook], variable: str, runs: int, run: Run, run_tasks: RunTasks
) -> Floats:
    found = run_tasks([_Probe(model, run, r, variable) for model in models for r in range(runs)])
    means: Floats = np.ma.masked_invalid(np.reshape(found, (-1, runs))).mean(1).filled(np.nan)
    return means
