"""One run as an xarray Dataset."""

import json

import numpy as np
import xarray as xr

from obsim_core.errors import SettingError
from obsim_core.models.base import Model, Results
from obsim_core.runs import MAX_TRACED_EVENTS, Run
from obsim_core.variables import DIMENSIONS, TRACE_VARIABLES, dimension_values


def run_dataset(model: Model, run: Run, replicate: int, trace: bool) -> xr.Dataset:
    if trace and run.events > MAX_TRACED_EVENTS:
        remedy = f"a trace is held in memory, and takes at most {MAX_TRACED_EVENTS:,} events."
        raise SettingError("events", run.events, remedy)
    return results_dataset(model, model.simulator()(run, replicate, trace), trace)


def results_dataset(model: Model, results: Results, trace: bool) -> xr.Dataset:
    """A traced run names its model's keys, from which its books can be rebuilt."""
    declared = {**model.variables, **(TRACE_VARIABLES if trace else {})}
    dataset = xr.Dataset(
        {
            name: (variable.dims, np.array(results[name], variable.dtype), variable.attrs)
            for name, variable in declared.items()
        },
        attrs={"family": model.family, "stream_version": model.sampler.stream_version},
    )
    if trace:
        dataset.attrs |= {
            "model": json.dumps(model.to_settings()),
            "events": dataset.sizes["event"],
        }
    return dataset.assign_coords(
        {
            name: (name, dimension_values(name, dataset.sizes[name]), dimension.attrs)
            for name, dimension in DIMENSIONS.items()
            if name in dataset.sizes
        }
    )
