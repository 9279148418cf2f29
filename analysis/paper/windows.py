"""Moments of one trace over windows of 1, 2, 4... seconds, and of the halves below those."""

import math

import numpy as np
import xarray as xr

from obsim_core.arrays import Floats
from obsim_core.orders import KIND_NAMES, LIMIT, MARKET
from obsim_core.statistics.paths import trace_prices

_MOST_WINDOWS, _FEWEST_WINDOWS = 2**20, 32


def summarise_windows(trace: xr.Dataset) -> xr.Dataset:
    """Each variable has the mean of a quantity and of two products of it: see `_moments`."""
    duration, times = float(trace["duration"]), trace["time"].to_numpy()
    seconds = 2.0 ** math.ceil(math.log2(duration / min(len(times), _MOST_WINDOWS)))
    count, index = int(duration / seconds), (times / seconds).astype(np.int64)
    moves, kinds = np.diff(trace_prices(trace).mids), trace["event_kind"].to_numpy()
    weights = kinds == MARKET, kinds == LIMIT, abs(moves), moves
    sums = np.array([np.bincount(index, each, count)[:count] for each in weights], float)
    rows = {}
    while sums.shape[1] >= _FEWEST_WINDOWS:
        rows[seconds] = _moments(sums)
        sums, seconds = sums[:, :-1:2] + sums[:, 1::2], 2 * seconds
    names = *KIND_NAMES[:2], "travel", "squared_change"
    table = np.array(list(rows.values())).transpose(1, 0, 2)
    windows = {name: (("seconds", "moment"), each) for name, each in zip(names, table, strict=True)}
    summary = xr.Dataset(windows, {"seconds": list(rows)})
    return summary.merge(trace[["signature_trade", "signature_trade_se"]].drop_attrs())


def _moments(sums: Floats) -> Floats:
    """The mean, the mean square, and the mean product with the next window."""
    values = np.vstack([sums[:-1], (sums[-1] - sums[-1].mean()) ** 2])
    products = values, values**2, values[:, 1:] * values[:, :-1]
    return np.transpose([each.mean(1) for each in products])


def dispersion(moments: Floats) -> Floats:
    """Of counts: their variance over their mean, which is 1 for Poisson flow."""
    mean, square, _ = moments.T
    found: Floats = square / mean - mean
    return found


def persistence(moments: Floats) -> Floats:
    """The covariance of successive windows, over the squared mean. Noise within one drops out."""
    mean, _, product = moments.T
    found: Floats = product / mean**2 - 1
    return found


def kurtosis(moments: Floats) -> Floats:
    """From the moments of a squared change. It is 3 for a normal law."""
    variance, fourth, _ = moments.T
    found: Floats = fourth / variance**2
    return found
