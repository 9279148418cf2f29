"""One run as an xarray Dataset."""

import numpy as np
import xarray as xr

from obsim_core.errors import SettingError
from obsim_core.models.base import Model
from obsim_core.runs import MAX_TRACED_EVENTS, Run
from obsim_core.variables import DIMENSIONS, TRACE_VARIABLES, dimension_values


def run_dataset(model: Model, run: Run, replicate: int, trace: bool) -> xr.Dataset:
    if trace and run.events > MAX_TRACED_EVENTS:
        remedy = f"a trace is held in memory, and takes at most {MAX_TRACED_EVENTS:,} events."
        raise SettingError("events", run.events, remedy)
    results = model.simulator()(run, replicate, trace)
    declared = {**model.variables, **(TRACE_VARIABLES if trace else {})}
    dataset = xr.Dataset(
        {
            name: (variable.dims, np.array(results[name], variable.dtype), variable.attrs)
            for name, variable in declared.items()
        },
        attrs={"family": model.family, "stream_version": model.sampler.stream_version},
    )
    return dataset.assign_coords(
        {
            name: (name, dimension_values(name, dataset.sizes[name]), dimension.attrs)
            for name, dimension in DIMENSIONS.items()
            if name in dataset.sizes
        }
    )
