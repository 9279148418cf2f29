"""What the verdicts read of the runs of one model."""

from collections.abc import Mapping
from typing import TypeAlias

import xarray as xr

from obsim_core.arrays import Floats
from obsim_core.variables import VOLUME_VARIABLES, WALL_VARIABLES

Runs: TypeAlias = Mapping[str, Floats]  # by variable; each array has a row for each run

_ESTIMATES = ("sigma2_event", "sigma2_time", "signature_event", "slope_event")
READ_VARIABLES = (
    *("status", "event_count", "event_rate", "burn_in_events", "increment_count"),
    *("kurtosis_event", "sigma2_event_lag", "duration", "signature_trade", "signature_trade_se"),
    *("empty_share", "kurtosis_time", "signature_time", "lag_seconds", "trade_count"),
    *(name + ending for name in _ESTIMATES for ending in ("", "_se")),
    *VOLUME_VARIABLES,
    *WALL_VARIABLES,
)


def read_runs(dataset: xr.Dataset, *grid_dims: str) -> Runs:
    """From a single run, from replicates, or from a store, whose `grid_dims` then come first."""
    read = dataset[[name for name in READ_VARIABLES if name in dataset]]
    if "replicate" not in read.dims:
        read = read.expand_dims("replicate")
    return {str(name): read[name].transpose(*grid_dims, "replicate", ...).values for name in read}


def events_per_run(runs: Runs) -> float:
    return float(runs["event_count"][0].sum())
