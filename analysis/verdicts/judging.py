"""A verdict for each grid point of a store. `docs/maps.md` gives the rules."""

import decimal
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from analysis.verdicts.diffusion import NO, YES, Diffusion, judge_diffusion
from analysis.verdicts.stability import (
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Verdict,
    is_metastable,
    judge_stability,
    read_walls,
)
from analysis.verdicts.volume import FEWEST_EVENTS, volume_history
from obsim_core.models.base import Model
from obsim_core.models.order_book import OrderBook
from obsim_core.statistics.estimates import pooled
from obsim_core.theory.condition import paper_condition
from obsim_core.theory.lyapunov import ergodicity_theorem
from obsim_core.variables import DONE, FAILED, Variable


def _column(units: str, meaning: str, dtype: str = "float64") -> Variable:
    return Variable((), units, meaning, dtype)


COLUMNS = {
    "paper_condition": _column("", "true, false, or empty where it does not apply", "str"),
    "stability": _column("", "stable, unstable or undecided", "str"),
    "diffusive": _column("", "yes, no or undecided", "str"),
    "sigma2_time": _column("ticks^2/s", "of a stable book; provisional unless diffusive is yes"),
    "sigma2_time_se": _column("ticks^2/s", "standard error of sigma2_time"),
    "reason": _column("", "the evidence, and what would settle an open case", "str"),
    "runs": _column("", "finished runs behind the verdicts", "int64"),
    "paper_margin": _column("1/s", "outflow less inflow in the paper's condition"),
    "theorem_applies": _column("", "whether the paper's ergodicity theorem covers it", "str"),
    "metastable": _column("", "whether walls grow although the runs do not", "str"),
    "burn_in_too_short": _column("", "whether the start still shows in the results", "str"),
    "volume_growth": _column("shares/s", "growth of the volume in the runs' second half"),
    "volume_growth_low": _column("shares/s", "lower end of its 95% interval"),
    "volume_growth_high": _column("shares/s", "upper end of its 95% interval"),
    "wall_growth": _column("shares/s", "growth of the slower wall at the deciding gap"),
    "wall_growth_se": _column("shares/s", "standard error of wall_growth"),
    "relaxation_time": _column("s", "autocorrelation time of the volume, once it has settled"),
    "scaling_exponent": _column("", "variance grows as this power of long lags"),
    "excess_kurtosis": _column("", "of the mid-price's increments at the longest lag"),
    "diffusion_lag": _column("s", "lag from which the signature plot stays near sigma2"),
}
_ESTIMATES = ("sigma2_event", "sigma2_time", "signature_event", "slope_event")
_READ = (
    *("status", "event_count", "event_rate", "burn_in_events", "increment_count"),
    *("kurtosis_event", "sigma2_event_lag"),
    *(name + ending for name in _ESTIMATES for ending in ("", "_se")),
    *("volume", "mean_volume", "window_time", "wall_growth", "wall_growth_se"),
    *("mean_wall_growth", "mean_wall_growth_se", "inner_growth"),
)
_BURN_IN_RELAXATIONS = 3


def verdicts(store: xr.Dataset, models: xr.DataArray) -> xr.Dataset:
    """`models` holds the model of each grid point."""
    arrays = {
        name: store[name].transpose(*models.dims, "replicate", ...).values
        for name in _READ
        if name in store
    }
    rows = []
    for index, model in np.ndenumerate(models.values):
        done = arrays["status"][index] == DONE
        rows.append(_judge(model, {name: array[index][done] for name, array in arrays.items()}))
        if failed := (arrays["status"][index] == FAILED).sum():
            rows[-1]["reason"] += f" Failed runs, left out: {failed}; see obsim status."
    data = {}
    for name, column in COLUMNS.items():
        values = np.array(
            [row.get(name, "" if column.dtype == "str" else math.nan) for row in rows]
        )
        kind = object if column.dtype == "str" else column.dtype
        data[name] = models.dims, values.astype(kind).reshape(models.shape), column.attrs
    return xr.Dataset(data, models.coords)


def _judge(model: Model, runs: Mapping[str, Any]) -> dict[str, Any]:
    theorem = ergodicity_theorem(model)
    row: dict[str, Any] = {"runs": len(runs["status"]), "theorem_applies": _flag(theorem.applies)}
    if condition := paper_condition(model):
        row |= {"paper_condition": _flag(condition.holds), "paper_margin": condition.margin}
    open_case = {"stability": UNDECIDED, "diffusive": UNDECIDED}
    if not row["runs"]:
        return row | open_case | {"reason": "No run has finished."}
    events = runs["event_count"][0].sum()
    if events < FEWEST_EVENTS:
        too_short = Verdict(UNDECIDED, "the runs are far too short", 100_000 / events)
        return row | open_case | {"reason": _sentence(too_short, events)}

    stability, measured = _stability(model, runs)
    diffusion = _diffusion(model, runs, events, stability)
    row |= measured | {"stability": stability.answer, "diffusive": diffusion.verdict.answer}
    row |= {"scaling_exponent": diffusion.exponent, "excess_kurtosis": diffusion.excess_kurtosis}
    row["diffusion_lag"] = diffusion.onset_events / runs["event_rate"].mean()
    if stability.answer == STABLE and diffusion.verdict.answer != NO:
        row["sigma2_time"], row["sigma2_time_se"] = pooled(
            runs["sigma2_time"], runs["sigma2_time_se"]
        )

    sentences = [_sentence(stability, events), _sentence(diffusion.verdict, events)]
    if row.get("burn_in_too_short") == "true":
        wanted = 10 * row["relaxation_time"] * runs["event_rate"].mean()
        wanted = max(wanted, runs["burn_in_events"][0] + events / 10)
        sentences.append(f"The burn-in was too short: try run.burn_in={_rounded_up(wanted)}.")
    if condition and condition.holds and stability.answer == UNSTABLE:
        sentences.append("The paper's condition holds here, and is wrong.")
    if isinstance(model, OrderBook) and model.cancellation != "constant" and not theorem.applies:
        sentences.append(f"Not covered by the paper's ergodicity theorem: {theorem.reason}.")
    return row | {"reason": " ".join(sentences)}


def _stability(model: Model, runs: Mapping[str, Any]) -> tuple[Verdict, dict[str, Any]]:
    if not isinstance(model, OrderBook):
        return Verdict(STABLE, "the book is the same after every order"), {}
    volume = volume_history(runs["volume"], runs["mean_volume"], runs["window_time"], model.K)
    walls = read_walls(model, runs)
    verdict = judge_stability(model, volume, walls)
    measured: dict[str, Any] = {
        "metastable": _flag(is_metastable(volume, walls)),
        "volume_growth": volume.growth,
        "volume_growth_low": volume.growth - 2 * volume.growth_se,
        "volume_growth_high": volume.growth + 2 * volume.growth_se,
    }
    if walls:
        measured["wall_growth"], measured["wall_growth_se"] = walls.growth
    if volume.is_calm and verdict.answer != UNSTABLE:
        burn_in_seconds = runs["burn_in_events"][0] / runs["event_rate"].mean()
        too_short = burn_in_seconds < _BURN_IN_RELAXATIONS * volume.relaxation_seconds
        measured["relaxation_time"] = volume.relaxation_seconds
        measured["burn_in_too_short"] = _flag(too_short or volume.starts_off_level)
    return verdict, measured


def _diffusion(model: Model, runs: Mapping[str, Any], events: float, stable: Verdict) -> Diffusion:
    if stable.answer == UNSTABLE:
        return Diffusion(Verdict(NO, "the price ends up frozen between walls"))
    if model.has_pinned_price:
        return Diffusion(Verdict(NO, "nothing in this model lets the price wander"))
    diffusion = judge_diffusion(runs, events)
    if stable.answer == UNDECIDED and diffusion.verdict.answer == YES:
        waiting = Verdict(UNDECIDED, "diffusion can be judged only once stability is")
        return diffusion._replace(verdict=waiting, onset_events=math.nan)
    return diffusion


def _sentence(verdict: Verdict, events: float) -> str:
    text = verdict.reason[0].upper() + verdict.reason[1:]
    if math.isfinite(verdict.shortfall):
        needed = _rounded_up(events * max(verdict.shortfall, 2))
        text += f"; about {needed} events a run should settle it"
    return text + "."


def _rounded_up(number: float) -> str:
    """To one digit, as in `2e6`."""
    rounded = decimal.Context(prec=1, rounding=decimal.ROUND_CEILING).create_decimal(float(number))
    return f"{rounded:e}".replace("+", "")


def _flag(value: bool) -> str:
    return "true" if value else "false"
