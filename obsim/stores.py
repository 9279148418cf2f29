"""The functions behind `obsim sweep`, `status`, `export`, `merge` and `replay`."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import xarray as xr

from analysis.output.tables import check_target, write_dataset
from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.folders import PathLike, local_path
from obsim_core.simulators.datasets import run_dataset
from obsim_core.statistics.estimates import pooled
from obsim_core.variables import DONE, FAILED, NOT_RUN
from sweeps.config.request import load_request
from sweeps.execution.running import run_sweep
from sweeps.grid.points import REPLICATE
from sweeps.store.merging import merge_stores
from sweeps.store.reading import Store, StoreLike, is_dataset, read_store, store_path
from sweeps.store.replaying import stored_run


def sweep(
    *overrides: str,
    config_dir: PathLike | None = None,
    config_name: str = "config",
    overwrite: bool = False,
    fail_fast: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """Run or continue a sweep, and return its store. Overrides are as on the command line.

    Failed runs give a warning, and have `status` 2 and an `error` in the result.
    """
    request = load_request(overrides, config_dir, config_name)
    store, wanted, _ = run_sweep(request, overwrite=overwrite, fail_fast=fail_fast, quiet=quiet)
    if failed := int((store.status[wanted] == FAILED).sum()):
        warnings.warn(f"{failed:,} runs failed; see the variable 'error'.", stacklevel=2)
    return store.lasting_dataset()


def open_store(store: StoreLike) -> xr.Dataset:
    """As `xarray.open_zarr`, after checking that the store is whole and of a known format."""
    return read_store(store, Store.lasting_dataset)


def status(store: StoreLike) -> xr.Dataset:
    """For each grid point: the runs `done`, `missing` and `failed`, and means over those done.

    Each mean comes with a standard error, in a variable that ends in `_se`.
    """

    def summarise(opened: Store) -> xr.Dataset:
        runs = opened.dataset()
        states = {"done": DONE, "missing": NOT_RUN, "failed": FAILED}
        result = xr.Dataset({k: (runs.status == v).sum(REPLICATE) for k, v in states.items()})
        for name in [name for name in runs.data_vars if f"{name}_se" in runs]:
            if runs[name].dims == opened.grid.dims:
                pair = runs[name].where(runs.status == DONE), runs[f"{name}_se"]
                for source, column in zip(pair, pooled(*pair), strict=True):
                    result[source.name] = opened.grid.dims[:-1], column, source.attrs
        return result

    return read_store(store, summarise)


def export(
    store: StoreLike, file: PathLike, *, variable: str | None = None, overwrite: bool = False
) -> Path:
    """Write a store as `.nc` (all of it), or as `.csv` or `.parquet` (a row for each run).

    A table holds the variables with one number per run. Name another `variable`, such as
    `mean_depth`, to get that one instead, with a row for each of its elements.
    """
    target = local_path(file)
    check_target(target, overwrite)

    def write(opened: Store) -> None:
        runs, dims = opened.dataset(), opened.grid.dims
        names = [
            *opened.layout.variables,
            *(name for name in opened.additions if name in runs.data_vars),
        ]
        if variable is not None:
            if variable not in names:
                hint = suggest(str(variable), names)
                raise SettingError("variable", variable, f"no such variable. {hint}")
            runs = runs[[name for name in ("status", variable, f"{variable}_se") if name in runs]]
            dims = tuple(map(str, runs[variable].dims))
        write_dataset(runs[[name for name in names if name in runs]], target, dims)

    read_store(store, write)
    return target


def merge(
    stores: Iterable[StoreLike],
    out: StoreLike,
    *,
    axes: Sequence[str] = (),
    overwrite: bool = False,
) -> xr.Dataset:
    """Join stores into `out`, which may be one of them, and return it.

    `axes` names fixed keys, such as `run.seed`, that differ and are to become dimensions.
    """
    if isinstance(stores, str) or is_dataset(stores) or not isinstance(stores, Iterable):
        raise InputError("give the stores to merge as a list, such as ['a.zarr', 'b.zarr'].")
    keys = [axes] if isinstance(axes, str) else list(map(str, axes))
    return merge_stores(list(stores), store_path(out, "--out "), keys, overwrite).lasting_dataset()


def replay(store: StoreLike, /, *, trace: bool = True, **coordinates: object) -> xr.Dataset:
    """Simulate a stored run again, with its trace: `replay("a.zarr", K=5, replicate=2)`."""
    model, run, replicate = read_store(store, lambda opened: stored_run(opened, coordinates))
    return run_dataset(model, run, replicate, trace)
