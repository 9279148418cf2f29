"""Means over independent runs, with errors from their scatter and nothing else."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from analysis.paper.exhibit import plus_minus

REPLICATE = "replicate"


class Measurement(NamedTuple):
    """`freedom` is the degrees of freedom of `error`. What was solved exactly has no error."""

    value: float
    error: float = 0.0
    freedom: float = math.inf

    def margin(self, chance: float) -> float:
        """The value exceeds the truth by more than this with the given chance."""
        return float(stats.t.isf(chance, self.freedom)) * self.error

    def __str__(self) -> str:
        return plus_minus(self.value, self.error)


def mean_curve(samples: xr.DataArray) -> tuple[Any, Any]:
    """The mean over replicates and its standard error: NaN where any replicate has no value."""
    values = samples.transpose(REPLICATE, ...).to_numpy().astype(float)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values))


def mean(samples: Any) -> Measurement:
    values = np.asarray(samples, float)
    error = float(values.std(ddof=1)) / math.sqrt(len(values))
    return Measurement(float(values.mean()), error, len(values) - 1)


def ratio(numerators: Any, denominators: Any) -> Measurement:
    """The ratio of two means, from a pair of numbers for each run. A pair may be correlated."""
    top, bottom = np.asarray(numerators, float), np.asarray(denominators, float)
    if not bottom.mean() > 0:
        return Measurement(math.nan, math.nan)
    value = float(top.mean() / bottom.mean())
    return mean((top - value * bottom) / bottom.mean())._replace(value=value)


def describe_runs(runs: xr.Dataset) -> str:
    return f"{runs.sizes[REPLICATE]:,} runs of {runs.attrs['events']:,} events"
