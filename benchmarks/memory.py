"""Flow with memory on one core, as ratios to a plain simulator and to the hawkes-rs library."""

import functools
import importlib
import statistics
from pathlib import Path

import numpy as np

import obsim
from benchmarks import baseline, memory_baseline
from benchmarks.kernel import EVENTS, kernel_job
from benchmarks.measuring import Figures, best_seconds, peak_bytes
from obsim_core.models.market_maker import MarketMaker
from obsim_core.models.order_book import OrderBook

ROUNDS = 15

_BOOK = {"K": 10, "market_rate": 2, "limit_rate": 1, "cancel_rate": 0.2, "reservoir": 5}
_HAWKES = {
    "hawkes.market_to_market": 0.6,
    "hawkes.market_to_limit": 1.5,
    "hawkes.limit_to_limit": 0.3,
    "hawkes.decay": 5,
    "hawkes.cross": 0.2,
}
MODELS = {
    name: OrderBook.from_settings(_BOOK | keys)
    for name, keys in {
        "hawkes": _HAWKES,
        "hawkes K=100": _HAWKES | {"K": 100},
        "signs": {"signs.exponent": 0.7, "market_fraction.exponent": 2},
        "feedback": {"feedback.strength": 3, "feedback.decay": 0.5},
    }.items()
}


def measure(goog_sample: Path | None) -> Figures:
    ratios = []
    for name in MODELS:
        ours, theirs = _against_baseline(name)
        ratios.append(theirs / ours)
        yield f"x plain simulator: {name} ({EVENTS / ours / 1e6:.0f} M events/s)", ratios[-1]
    yield "x plain simulator: geometric mean of those four", statistics.geometric_mean(ratios)
    ours, theirs = _against_library(ratio=0.6, cross=0.2, decay=5.0)
    yield f"x hawkes-rs: excited market maker ({EVENTS / ours / 1e6:.0f} M events/s)", theirs / ours
    if goog_sample:
        fitted = obsim.calibrate(goog_sample, model="reactive", events=0, quiet=True).model
        plain = functools.partial(baseline.simulate, *baseline.MODELS["schn"], EVENTS, 1)
        ours, theirs = best_seconds([kernel_job(fitted), plain], ROUNDS)
        speed = f"K={fitted.K}, {EVENTS / ours / 1e6:.1f} M events/s"
        yield f"x plain Poisson simulator on schn: reactive GOOG ({speed})", theirs / ours
    run = "import obsim, sys; from benchmarks.memory import MODELS\n"
    run += "obsim.simulate(MODELS['hawkes'], int(sys.argv[1]))"
    extra = peak_bytes(run, 5 * 10**8) - peak_bytes(run, 10**7)
    yield "MB more at the peak for 500 million events than for ten million", extra / 1e6


def _against_baseline(name: str) -> list[float]:
    keys = memory_baseline.MODELS[name]
    memory_baseline.simulate(10, 0, **keys)
    jobs = kernel_job(MODELS[name]), lambda: memory_baseline.simulate(EVENTS, 1, **keys)
    return best_seconds(jobs, ROUNDS)


def _against_library(ratio: float, cross: float, decay: float) -> list[float]:
    """Seconds for as many events of the same process. The library draws only their times."""
    library = importlib.import_module("hawkes.multivariate")
    own, other = ratio * (1 - cross), ratio * cross
    process = library.Parameters(np.ones(2), np.array([[own, other], [other, own]]), decay)
    horizon = EVENTS * (1 - ratio) / 2
    events = sum(map(len, library.simulate(process, horizon, 1)))
    hawkes = {"hawkes.market_to_market": ratio, "hawkes.cross": cross, "hawkes.decay": decay}
    jobs = (
        kernel_job(MarketMaker.from_settings(hawkes)),
        lambda: library.simulate(process, horizon, 1),
    )
    ours, theirs = best_seconds(jobs, ROUNDS)
    assert abs(events / EVENTS - 1) < 0.01, "the library was given another process"
    return [ours, theirs * EVENTS / events]
