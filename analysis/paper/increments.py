"""The law of mid-price increments against the normal law, in physical time and in event time."""

import math

import numpy as np
import xarray as xr
from scipy import stats

from analysis.paper.canvas import BAND_ERRORS, Canvas, Curve
from analysis.paper.estimates import REPLICATE, describe_runs, mean, mean_curve
from analysis.paper.exhibit import Exhibit, LeftOut, Subject
from analysis.paper.market import INCREMENTS_TO_DRAW, Market
from obsim_core.arrays import Bools, Floats, Ints
from obsim_core.statistics.estimates import Estimate
from obsim_core.statistics.paths import EVENT_HORIZON

_PROBABILITIES = stats.norm.cdf(np.linspace(-3, 3, 61))
_BINS_PER_DEVIATION = 3
_DEVIATIONS_SHOWN = 4.5


def qq_plot(subject: Subject, summaries: xr.Dataset) -> Exhibit:
    counts = summaries["time_increments"]
    seconds = counts.sel(horizon=1).sum("increment")  # that were sampled in each run
    horizons = [
        int(h)
        for h in counts["horizon"]
        if 2 * h <= seconds.min()
        and INCREMENTS_TO_DRAW * h <= seconds.sum()
        and _moments(counts.sel(horizon=h))[1] > 0
    ]
    if not horizons:
        raise LeftOut("The price never moves, or the runs last too few seconds: raise run.events.")
    columns = min(3, len(horizons)) if len(horizons) != 4 else 2
    rows = math.ceil(len(horizons) / columns)
    canvas = Canvas(rows, columns, 0.4 + 2.3 * rows)
    for h in horizons:
        panel = canvas.panel("Normal quantile (s.d.)", "Quantile (s.d.)", f"h = {h:,} s")
        curve = _model_quantiles(counts.sel(horizon=h), float(seconds.sum()) / h)
        panel.line(curve)
        market = subject.market
        if market and (measured := _market_quantiles(market, h)):
            panel.points(measured, markersize=1.8)
        panel.line(Curve("Normal law", "theory", [-3, 3], [-3, 3]))
        panel.axes.set_xticks(range(-3, 4))
    return canvas.exhibit(
        f"Quantiles of the mid-price's change over h seconds, from {describe_runs(summaries)}. "
        "They are measured from the median, in standard deviations (s.d.), so a normal law follows "
        "the diagonal. Steps come from the price grid. A curve goes only as far into the tails as "
        f"its sample reaches, and needs {INCREMENTS_TO_DRAW} separate increments."
        + subject.about_market("any measured quantiles")
    )


def histogram(subject: Subject, summaries: xr.Dataset) -> Exhibit:
    counts = summaries["event_increments"]
    centre, deviation = _moments(counts)
    if not deviation > 0:
        raise LeftOut("The price never moves.")
    width = max(1, round(deviation / _BINS_PER_DEVIATION))
    model = _density(counts / counts.sum("increment"), width)
    curves = [Curve("Model", "model", model["bin"], *mean_curve(model))]
    low, high = centre + _DEVIATIONS_SHOWN * max(deviation, 0.5) * np.array([-1, 1])
    grid = np.linspace(low, high, 201)
    normal = Curve("Normal law", "theory", grid, stats.norm.pdf(grid, centre, deviation))
    market = subject.market
    if market and market.data["event_increment_law"].notnull().all():
        law = market.data["event_increment_law"]
        market_centre, market_deviation = _moments(law)
        market_width = max(1, round(market_deviation / _BINS_PER_DEVIATION))
        measured = _density(law, market_width)
        curves.append(Curve(market.label, "market", measured["bin"], measured))
        low = min(low, market_centre - 3.5 * market_deviation)
        high = max(high, market_centre + 3.5 * market_deviation)

    canvas = Canvas(1, 2, 3.1)
    axes = f"Change over {EVENT_HORIZON:,} events (ticks)", "Density (per tick)"
    linear = canvas.panel(*axes, "Linear scale", xlim=(low, high))
    tails = canvas.panel(*axes, "Logarithmic scale", xlim=(low, high), yscale="log")
    linear.bars(curves[0], width=0.9 * width, alpha=0.7)
    tails.points(_where_positive(curves[0]), label=None)
    for panel in (linear, tails):
        for curve in curves[1:]:
            panel.points(_where_positive(curve), fmt="s")
        panel.line(normal)
        panel.whole_ticks()
    linear.axes.set_ylim(bottom=0)
    tails.axes.set_ylim(np.max(normal.y) * 2e-5, None)
    kurtosis = _kurtosis_of_runs(counts)
    return canvas.exhibit(
        f"The mid-price's change over {EVENT_HORIZON:,} events, from {describe_runs(summaries)}, "
        f"with the normal law of the model's mean and variance. The excess kurtosis is {kurtosis}; "
        f"a normal law has 0. The model's bins are {width:,} tick{'s' * (width > 1)} wide, and a "
        "change on the edge of two bins counts half in each."
        + subject.about_market("any measured distribution")
    )


def _model_quantiles(counts: xr.DataArray, separate_increments: float) -> Curve:
    """Errors by Woodruff's method: the error of the distribution function, read sideways."""
    values = counts["increment"].to_numpy()
    below = counts.cumsum("increment") / counts.sum("increment")
    pooled, error = mean_curve(below)

    def position(probabilities: Floats | float) -> Ints:
        return np.asarray(np.searchsorted(pooled, np.clip(probabilities, 1e-12, 1 - 1e-12)))

    p = _PROBABILITIES[_within_reach(_PROBABILITIES, separate_increments)]
    at = position(p)
    reach = BAND_ERRORS * np.maximum(error[at], error[np.maximum(at - 1, 0)])
    errors = (values[position(p + reach)] - values[position(p - reach)]) / (2 * BAND_ERRORS)
    deviation = _moments(counts)[1]
    scaled = (values[at] - values[position(0.5)]) / deviation
    return Curve("Model", "model", stats.norm.ppf(p), scaled, errors / deviation)


def _market_quantiles(market: Market, horizon: int) -> Curve | None:
    data = market.data.sel(horizon=horizon)
    separate = market.days * market.seconds_per_day / horizon
    if separate < INCREMENTS_TO_DRAW or not data["increment_std"] > 0:
        return None
    quantiles, p = data["increment_quantile"], data["probability"].to_numpy()
    scaled = (quantiles - quantiles.sel(probability=0.5)) / data["increment_std"]
    kept = _within_reach(p, separate)
    return Curve(market.label, "market", stats.norm.ppf(p[kept]), scaled.to_numpy()[kept])


def _within_reach(probabilities: Floats, sample_size: float) -> Bools:
    return np.minimum(probabilities, 1 - probabilities) * sample_size >= 2


def _moments(counts: xr.DataArray) -> tuple[float, float]:
    """The mean and the standard deviation, over all runs together."""
    values, total = counts["increment"], counts.sum()
    centre = float((counts * values).sum() / total)
    return centre, math.sqrt((counts * (values - centre) ** 2).sum() / total)


def _kurtosis_of_runs(counts: xr.DataArray) -> Estimate[float]:
    """By the jackknife. The mean of the runs' own values would be too low, if they are short."""
    runs, total = counts.transpose(REPLICATE, ...), counts.sum(REPLICATE)
    without_each = np.array([_excess_kurtosis(total - run) for run in runs])
    return mean(len(runs) * _excess_kurtosis(total) - (len(runs) - 1) * without_each)


def _excess_kurtosis(counts: xr.DataArray) -> float:
    centre, deviation = _moments(counts)
    fourth = float((counts * (counts["increment"] - centre) ** 4).sum() / counts.sum())
    return fourth / deviation**4 - 3 if deviation > 0 else math.nan


def _density(law: xr.DataArray, width: int) -> xr.DataArray:
    """Per tick, in bins centred on the multiples of `width`."""
    law = law.isel(increment=np.atleast_2d(law.transpose(..., "increment")).any(axis=0))
    scaled = law["increment"].to_numpy() / width
    lower, upper = np.ceil(scaled - 0.5), np.floor(scaled + 0.5)  # they differ only on an edge
    bins = np.arange(lower.min(), upper.max() + 1)
    shares = ((lower[:, None] == bins) / 2 + (upper[:, None] == bins) / 2) / width
    density: xr.DataArray = law @ xr.DataArray(shares, {"bin": bins * width}, ("increment", "bin"))
    return density


def _where_positive(curve: Curve) -> Curve:
    return curve._replace(y=np.where(np.asarray(curve.y) > 0, curve.y, np.nan))
