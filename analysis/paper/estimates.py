"""Means over independent runs, with errors from their scatter and nothing else."""

import math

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


def describe_runs(runs: xr.Dataset) -> str:
    return f"{runs.sizes[REPLICATE]:,} runs of {runs.attrs['events']:,} events"
