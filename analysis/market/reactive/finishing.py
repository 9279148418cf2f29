"""From a fitted book to the one that is written: tuned, stressed, and ready for a trader."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from analysis.market.reactive import probes, tuning
from analysis.market.reactive.knobs import turned
from analysis.market.scoring.table import Table, score_table
from obsim_core.models.impact_law import Y_BAND, ImpactLaw
from obsim_core.models.reactive import ReactiveBook
from obsim_core.statistics.estimates import Estimate

_LAW_HORIZON = "volatility_60s"  # past the bounce of the quotes, and well measured in a day
_FEWEST_TRADES_IN_A_DELAY = 4  # slicing mattered in markets with 2 and 2.5, and not from 7 up


class Finished(NamedTuple):
    model: ReactiveBook
    scores: pd.DataFrame  # by statistic
    notes: dict[str, object]
    cautions: list[str]
    trader: dict[str, float] | None = None  # the keys of it that were set


def untuned(model: ReactiveBook, data: Table) -> Finished:
    scores = score_table(data, dict.fromkeys(data, Estimate(math.nan, math.nan)), ())
    return Finished(model, scores.set_index("statistic"), {"targets": [], "tuned_scales": {}}, [])


def tune(
    trial: tuning.Trial, data: Table, volume_rate: float, run_tasks: tuning.RunTasks
) -> Finished:
    tuner = tuning.Tuner(trial, data, run_tasks)
    knobs = tuner.tune()
    model = turned(trial.model, knobs)
    [simulated] = tuner.measure([model], tuning.FINAL_RUNS)
    scores = score_table(data, simulated, tuning.TARGETS).set_index("statistic")
    paces = probes.stressed_paces(model, trial.run, run_tasks)
    law = ImpactLaw(*(float(f"{each:.4g}") for each in (volume_rate, data[_LAW_HORIZON].value)))
    latency = probes.tuned_latency(model, law, data["trade_rate"].value, trial.run, run_tasks)
    trader = {"followed": False, "latent": 1.0, "latent_seconds": latency.seconds}
    notes = {
        "targets": list(tuning.TARGETS),
        "tuned_scales": knobs,
        "stressed_paces": paces,
        "ticks_per_share": float(f"{latency.push:.3g}"),
        "expected_Y": latency.peaks.round(2).tolist(),
    }
    model = model.replace(trader=trader, **law._asdict())
    return Finished(model, scores, notes, list(_cautions(scores, paces, latency)), trader)


def _cautions(
    scores: pd.DataFrame, paces: Mapping[str, float], latency: probes.Latency
) -> Iterator[str]:
    for target in tuning.TARGETS:
        if scores["verdict"][target] == "differs":
            yield f"tuning did not reach {target}. Give more days, or a --window of steady trading."
    for stress, pace in paces.items():
        if pace > probes.MOST_PACE and not stress.startswith("memory"):
            yield f"at {stress} the flow runs at {pace:.0f} times its usual pace."
    if not np.all((Y_BAND[0] <= latency.peaks) & (latency.peaks <= Y_BAND[1])):
        yield (
            "no delay of the latent liquidity brings this book to the square-root law, so do not "
            "trust its impact or cost."
        )
    elif (trades := latency.seconds * scores["data"]["trade_rate"]) < _FEWEST_TRADES_IN_A_DELAY:
        yield (
            f"the latent liquidity answers within {trades:.1f} trades, before the book recovers, "
            "so impact and cost may depend much on the slicing. Compare two numbers of slices."
        )
