"""The perfect market maker's drift, variance and Brownian limit (section 2 of the paper).

A path is cut into pieces of `n` seconds, each of which gives an independent rescaled path
`B(t) = (P(n t) - n mu t) / (sigma sqrt(n))` on [0, 1]. For a Brownian motion, both `|B(1)|` and
the maximum have mean `sqrt(2 / pi)`, and `B(1/2) B(1)` has mean 1/2.
"""

import math

import numpy as np
import xarray as xr

from analysis.paper.claims.verdicts import TOLERANCE, Claim, equal, near
from analysis.paper.estimates import describe_runs, mean
from obsim_core.models.market_maker import MarketMaker
from obsim_core.statistics.paths import trace_prices

MODEL = MarketMaker(market_rate=1, u=0.6, ask={"market_rate": 2})
_STEP_SECONDS, _PIECE_SECONDS = 25, 400
_HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


def summarise_rescaled_paths(trace: xr.Dataset, model: MarketMaker = MODEL) -> xr.Dataset:
    prices = trace_prices(trace)
    scale = math.sqrt(model.variance * _PIECE_SECONDS)
    times = _PIECE_SECONDS / 2 * np.arange(2 * int(prices.seconds // _PIECE_SECONDS) + 1)
    sampled = (prices.mid_at(times) - model.drift * times) / scale
    starts, middles, ends = sampled[:-1:2], sampled[1::2], sampled[2::2]
    # With an upward drift taken out, the path sinks between jumps: its peaks are at jumps.
    at_jumps = (prices.mids - model.drift * prices.quote_times) / scale
    edges = np.searchsorted(prices.quote_times, times[::2])
    peaks = np.maximum(starts, np.maximum.reduceat(at_jumps[: edges[-1]], edges[:-1]))
    steps = np.arange(0, prices.seconds, _STEP_SECONDS)
    return xr.Dataset(
        {
            "drift_time": trace["drift_time"],
            "variance": np.diff(prices.mid_at(steps)).var(ddof=1) / _STEP_SECONDS,
            "end_distance": np.abs(ends - starts).mean(),
            "half_covariance": ((middles - starts) * (ends - starts)).mean(),
            "maximum": (peaks - starts).mean(),
        }
    )


def market_maker_claims(summaries: xr.Dataset, model: MarketMaker = MODEL) -> list[Claim]:
    buy, sell = model.market_rates
    where = f"buy rate {buy:g}, sell rate {sell:g}, u = {model.u:g}; {describe_runs(summaries)}"
    pieces = f"for the rescaled path B over pieces of {_PIECE_SECONDS} s of the same runs"
    return [
        Claim(
            "maker_drift",
            "The market maker's price (section 2) drifts at u times buy rate less sell rate.",
            equal(mean(summaries["drift_time"]), model.drift),
            f"Ticks per second, with {where}.",
        ),
        Claim(
            "maker_variance",
            "Its variance per second is u times the sum of the two rates.",
            equal(mean(summaries["variance"]), model.variance),
            f"Ticks² per second, over steps of {_STEP_SECONDS} s of the same runs.",
        ),
        Claim(
            "maker_normal",
            "Its limit is Brownian: the rescaled price has the mean distance of a normal law.",
            equal(mean(summaries["end_distance"]), _HALF_NORMAL_MEAN),
            f"Mean of |B(1)|, {pieces}.",
        ),
        Claim(
            "maker_independent",
            "Its limit is Brownian: successive increments are uncorrelated.",
            equal(mean(summaries["half_covariance"]), 0.5),
            "Mean of B(1/2) B(1).",
        ),
        Claim(
            "maker_maximum",
            "Its limit is Brownian: the maximum follows the reflection principle.",
            near(mean(summaries["maximum"]), _HALF_NORMAL_MEAN, TOLERANCE * _HALF_NORMAL_MEAN),
            "Mean of the maximum of B. Steps of a finite size leave it a little short.",
        ),
    ]
