"""Means over independent runs, with errors from their scatter and nothing else."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from obsim_core.arrays import Floats
from obsim_core.statistics.estimates import Estimate

REPLICATE = "replicate"


def mean_curve(samples: xr.DataArray) -> Estimate[Floats]:
    """The mean over replicates and its standard error: NaN where any replicate has no value."""
    values = samples.transpose(REPLICATE, ...).to_numpy().astype(float)
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return Estimate(values.mean(axis=0), error, len(values) - 1)


def mean(samples: ArrayLike) -> Estimate[float]:
    values = np.asarray(samples, float)
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(float(values.mean()), error, len(values) - 1)


def pseudo_values(statistic: Callable[[Floats], Floats], samples: Floats) -> Floats:
    """The jackknife's: their mean estimates a statistic of the mean over runs, the first axis."""
    count, total = len(samples), samples.sum(0)
    with np.errstate(divide="ignore", invalid="ignore"):  # NaN if nothing varies
        without_each = np.array([statistic((total - run) / (count - 1)) for run in samples])
        values = count * statistic(total / count) - (count - 1) * without_each
    return np.where(np.isfinite(values), values, np.nan)


def describe_runs(runs: xr.Dataset) -> str:
    return f"{runs.sizes[REPLICATE]:,} runs of {runs.attrs['events']:,} events"
