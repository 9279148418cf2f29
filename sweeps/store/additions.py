"""Variables that a user has added to a store with xarray, carried into a larger grid."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from obsim_core.errors import InputError
from sweeps.grid.joining import positions_on
from sweeps.store.layout import Layout
from sweeps.store.reading import Store
from sweeps.store.root import Metadata, separator_of


def write_additions(
    stores: Sequence[Store], layout: Layout, folder: Path, old: dict[str, Metadata]
) -> None:
    """They are NaN where they had no value. `old` describes the arrays that they will replace."""
    if taken := {name for store in stores for name in store.additions} & layout.names:
        raise InputError(
            f"{min(taken)} was added to the store by another program, and obsim needs that name."
        )
    placed = [_placed(store, layout) for store in stores]
    added = _combined(placed).drop_vars(layout.dimensions, errors="ignore").drop_encoding()
    encoding = {}
    for name, variable in added.variables.items():
        if variable.dtype == object:
            added[name] = added[name].fillna("")
        # As for every array, the new chunks must not take the old ones' names.
        is_dotted = name in old and separator_of(old[str(name)]) == "/" and variable.ndim
        keys = {"name": "default", "configuration": {"separator": "." if is_dotted else "/"}}
        encoding[name] = {"chunk_key_encoding": keys}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3 specification")
        added.to_zarr(folder, mode="a", zarr_format=3, consolidated=False, encoding=encoding)


def _placed(store: Store, layout: Layout) -> xr.Dataset:
    """Along the store's dimensions, its labels are positions in the new layout."""
    dataset = store.dataset()
    positions = {dim: list(range(size)) for dim, size in store.layout.dimensions.items()}
    positions |= {axis.name: positions_on(axis, store.grid) for axis in layout.grid.axes}
    new_axes = [dim for dim in layout.grid.dims if dim not in store.grid.dims]
    variables = {}
    for name in store.additions:
        variable = dataset.variables[name].to_base_variable().compute()
        if variable.dtype.kind in "bTU":  # these have no NaN
            variable = variable.astype(float if variable.dtype.kind == "b" else object)
        is_index = variable.dims == (name,)
        variables[name] = xr.DataArray(variable).expand_dims([] if is_index else new_axes).variable
    placed = xr.Dataset(variables)
    shared = [dim for dim in layout.dimensions if dim in placed.dims]
    placed = placed.assign_coords({dim: positions[dim] for dim in shared if dim in positions})
    return placed.reindex({dim: np.arange(layout.dimensions[dim]) for dim in shared})


def _combined(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    combined = datasets[0]
    for other in datasets[1:]:
        try:
            combined = xr.merge([combined, other], compat="no_conflicts", join="outer")
        except xr.MergeError:
            warnings.warn(
                "the stores differ in a variable that was added to them; the first one's values "
                "are kept.",
                stacklevel=2,
            )
            combined = combined.combine_first(other)
    return combined
