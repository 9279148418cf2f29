"""A verdict for each grid point of a store. `docs/maps.md` gives the rules."""

import decimal
import math
from typing import TypeAlias

import numpy as np
import xarray as xr

from analysis.verdicts.anomalies import explosive_anomaly, known_anomaly
from analysis.verdicts.diffusion import NO, YES, Diffusion, judge_diffusion
from analysis.verdicts.measures import mesoscopic_exponent, second_kurtosis
from analysis.verdicts.mixing import unmixed
from analysis.verdicts.runs import Runs, events_per_run, read_runs
from analysis.verdicts.stability import (
    NOT_RUN,
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Verdict,
    is_metastable,
    judge_runaway,
    judge_stability,
    read_walls,
)
from analysis.verdicts.volume import FEWEST_EVENTS, VolumeHistory, read_volume
from obsim_core.models.base import Model
from obsim_core.runs import Run
from obsim_core.statistics.estimates import pooled
from obsim_core.theory.condition import paper_condition
from obsim_core.theory.lyapunov import ergodicity_theorem
from obsim_core.theory.walls import LEAST_MIXING_TIMES
from obsim_core.variables import DONE, FAILED, Variable


def _column(units: str, meaning: str, dtype: str = "float64") -> Variable:
    return Variable((), units, meaning, dtype)


COLUMNS = {
    "paper_condition": _column("", "true, false, or empty where it does not apply", "str"),
    "stability": _column("", "stable, unstable, undecided or not run", "str"),
    "diffusive": _column("", "yes, no, undecided or not run", "str"),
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
    "failed_runs": _column("", "runs that failed, and are left out", "int64"),
    "anomaly": _column("", "frozen, subdiffusive or superdiffusive, if diffusive is no", "str"),
    "memory": _column("", "the sections of the model that give its flow a memory", "str"),
    "spectral_radius": _column("", "of the orders' mean offspring; the flow explodes from 1 on"),
    "mean_market_rate": _column("1/s", "in theory, over both sides, with offspring"),
    "mean_limit_rate": _column("1/s", "in theory, over both sides and all levels, with offspring"),
    "trade_exponent": _column("", "variance grows as this power of the lag from 8 to 128 trades"),
    "trade_exponent_se": _column("", "standard error of trade_exponent"),
    "empty_share": _column("", "share of time with an empty frame"),
    "second_kurtosis": _column("", "excess kurtosis of the mid-price's changes over one second"),
    "events_needed": _column("events", "length of run that should settle the first open verdict"),
}
Row: TypeAlias = dict[str, str | float]  # by column
# sigma2 needs 64 increments at a lag that is several times the memory.
_MIXING_TIMES_TO_DIFFUSE = 500


def verdicts(store: xr.Dataset, models: xr.DataArray) -> xr.Dataset:
    """`models` holds the model of each grid point; None leaves a point's verdicts empty."""
    arrays = read_runs(store, *map(str, models.dims))
    rows: list[Row] = []
    for index, model in np.ndenumerate(models.values):
        if model is None:
            rows.append({"runs": 0, "failed_runs": 0})
            continue
        status = arrays["status"][index]
        row = _judge(model, {name: array[index][status == DONE] for name, array in arrays.items()})
        row["failed_runs"] = failed = int((status == FAILED).sum())
        if failed:
            row["reason"] = f"{row['reason']} Failed runs, left out: {failed}; see obsim status."
        rows.append(row)
    data = {}
    for name, column in COLUMNS.items():
        values = np.array(
            [row.get(name, "" if column.dtype == "str" else math.nan) for row in rows]
        )
        kind = object if column.dtype == "str" else column.dtype
        data[name] = models.dims, values.astype(kind).reshape(models.shape), column.attrs
    return xr.Dataset(data, models.coords)


def _judge(model: Model, runs: Runs) -> Row:
    theorem = ergodicity_theorem(model)
    row: Row = {"runs": len(runs["status"]), "theorem_applies": _flag(theorem.applies)}
    row |= {"memory": " ".join(model.memory_names), "spectral_radius": model.spectral_radius}
    row["mean_market_rate"], row["mean_limit_rate"] = model.mean_rates
    if model.explosion:
        return row | _exploding(model, Verdict(UNSTABLE, model.explosion))
    if condition := paper_condition(model):
        row |= {"paper_condition": _flag(condition.holds), "paper_margin": condition.margin}
    if not row["runs"]:
        return row | {"stability": NOT_RUN, "diffusive": NOT_RUN, "reason": "No run has finished."}
    events = events_per_run(runs)
    if events < FEWEST_EVENTS:
        too_short = Verdict(UNDECIDED, "the runs are far too short", 100_000 / events)
        row |= {"stability": UNDECIDED, "diffusive": UNDECIDED, "events_needed": 100_000}
        return row | {"reason": _sentence(too_short, events)}

    volume = read_volume(runs, model.footprint(Run()).sizes["level"])
    stability, measured = _stability(model, runs, volume)
    diffusion = _diffusion(model, runs, events, stability)
    row |= measured | {"stability": stability.answer, "diffusive": diffusion.verdict.answer}
    row |= {"scaling_exponent": diffusion.exponent, "excess_kurtosis": diffusion.excess_kurtosis}
    row["events_needed"] = _needed(
        stability if stability.answer == UNDECIDED else diffusion.verdict, events
    )
    row["diffusion_lag"] = diffusion.onset_events / runs["event_rate"].mean()
    row |= {"anomaly": diffusion.anomaly, "second_kurtosis": second_kurtosis(runs)}
    row["trade_exponent"], row["trade_exponent_se"] = mesoscopic_exponent(runs)
    row["empty_share"] = runs["empty_share"].mean() if "empty_share" in runs else math.nan
    if stability.answer == STABLE and diffusion.verdict.answer != NO:
        sigma2 = pooled(runs["sigma2_time"], runs["sigma2_time_se"])
        row["sigma2_time"], row["sigma2_time_se"] = map(float, sigma2)

    sentences = [_sentence(stability, events), _sentence(diffusion.verdict, events)]
    if volume and row.get("burn_in_too_short") == "true":
        wanted = 10 * volume.relaxation_seconds * runs["event_rate"].mean()
        wanted = max(wanted, runs["burn_in_events"][0] + events / 10)
        sentences.append(f"The burn-in was too short: try run.burn_in={_rounded_up(wanted)}.")
    if condition and condition.holds and stability.answer == UNSTABLE:
        sentences.append("The paper's condition holds here, and is wrong.")
    if model.book and model.book.cancellation != "constant" and not theorem.applies:
        sentences.append(f"Not covered by the paper's ergodicity theorem: {theorem.reason}.")
    return row | {"reason": " ".join(sentences)}


def _exploding(model: Model, stability: Verdict) -> Row:
    """No run could add to this, nor would its averages mean anything."""
    diffusion = explosive_anomaly(model)
    reason = " ".join(_sentence(verdict, math.nan) for verdict in (stability, diffusion.verdict))
    answers = {"stability": stability.answer, "diffusive": diffusion.verdict.answer}
    return {**answers, "anomaly": diffusion.anomaly, "reason": reason}


def _stability(model: Model, runs: Runs, volume: VolumeHistory | None) -> tuple[Verdict, Row]:
    if model.has_fixed_book:
        return Verdict(STABLE, "the book is the same after every order"), {}
    if volume is None:
        return Verdict(UNDECIDED, "the model does not report the volume of its book"), {}
    if runaway := judge_runaway(model, runs):
        return runaway, {}
    walls = read_walls(model, runs)
    parts = len(model.wall_gaps or ()) if walls else 1  # the gaps share a run's length
    if too_short := unmixed(model, runs, LEAST_MIXING_TIMES * parts):
        return too_short, {}
    verdict = judge_stability(model, volume, walls)
    measured: Row = {
        "metastable": _flag(is_metastable(volume, walls)),
        "volume_growth": volume.growth,
        "volume_growth_low": volume.growth - 2 * volume.growth_se,
        "volume_growth_high": volume.growth + 2 * volume.growth_se,
    }
    if walls:
        measured["wall_growth"], measured["wall_growth_se"] = walls.growth
    if volume.is_calm and verdict.answer != UNSTABLE:
        measured["relaxation_time"] = volume.relaxation_seconds
        measured["burn_in_too_short"] = _flag(volume.burn_in_too_short)
    return verdict, measured


def _diffusion(model: Model, runs: Runs, events: float, stable: Verdict) -> Diffusion:
    if anomaly := known_anomaly(model, runs, stable.answer):
        return anomaly
    if stable.answer == UNSTABLE:
        return Diffusion(Verdict(UNDECIDED, "it is unknown whether that freezes the price"))
    diffusion = judge_diffusion(runs, events)
    if model.depends_on_price:
        reason = "the rates depend on the price, and runs show only the prices that they reach"
        waiting = Verdict(UNDECIDED, reason)
    elif too_short := unmixed(model, runs, _MIXING_TIMES_TO_DIFFUSE):
        waiting = too_short
    elif stable.answer == UNDECIDED and diffusion.verdict.answer == YES:
        waiting = Verdict(UNDECIDED, "diffusion can be judged only once stability is")
    else:
        return diffusion
    return diffusion._replace(verdict=waiting, onset_events=math.nan)


def _sentence(verdict: Verdict, events: float) -> str:
    text = verdict.reason[0].upper() + verdict.reason[1:]
    if math.isfinite(needed := _needed(verdict, events)):
        text += f"; about {_rounded_up(needed)} events a run should settle it"
    return text + "."


def _needed(verdict: Verdict, events: float) -> float:
    return events * max(verdict.shortfall, 2) if math.isfinite(verdict.shortfall) else math.nan


def _rounded_up(number: float) -> str:
    """To one digit, as in `2e6`."""
    rounded = decimal.Context(prec=1, rounding=decimal.ROUND_CEILING).create_decimal(float(number))
    return f"{rounded:e}".replace("+", "")


def _flag(value: bool) -> str:
    return "true" if value else "false"
