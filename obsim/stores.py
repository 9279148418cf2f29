"""The functions behind `obsim status`, `export`, `merge` and `replay`."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from analysis.output.tables import check_suffix, check_target, write_dataset
from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.folders import PathLike, local_path
from obsim_core.simulators.datasets import run_dataset
from obsim_core.statistics.estimates import pooled
from obsim_core.variables import DONE, FAILED, NOT_RUN
from sweeps.execution.memory import refuse_long_trace
from sweeps.grid.points import REPLICATE
from sweeps.store.buckets import Remote, url_of
from sweeps.store.merging import merge_stores
from sweeps.store.reading import Store, StoreLike, is_dataset, read_store
from sweeps.store.replaying import stored_run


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
        scalars = [n for n, variable in opened.layout.variables.items() if not variable.dims]
        of_errors = {f"{name}_se" for name in scalars}
        for name in (name for name in scalars if name not in of_errors):
            if f"{name}_se" in scalars or name in opened.layout.catalogue.outputs:
                values, errors = runs[name].where(runs.status == DONE), runs.get(f"{name}_se")
                mean, error = pooled(values, np.nan if errors is None else errors)
                attrs = runs[name].attrs | {"long_name": f"standard error of {name}"}
                result[name] = opened.grid.dims[:-1], mean, runs[name].attrs
                result[f"{name}_se"] = opened.grid.dims[:-1], error, attrs
        return result

    return read_store(store, summarise)


def export(
    store: StoreLike, file: PathLike, *, variable: str | None = None, overwrite: bool = False
) -> Path | str:
    """Write a store as `.nc` (all of it), or as `.csv` or `.parquet` (a row for each run).

    A table holds the variables with one number per run. Name another `variable`, such as
    `mean_depth`, to get that one instead, with a row for each of its elements. The result is the
    file's path, or its URL if that was given.
    """
    if url := url_of(file):
        _export_to_url(store, url, variable, overwrite)
        return url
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


def _export_to_url(store: StoreLike, url: str, variable: str | None, overwrite: bool) -> None:
    if "/" not in url.removeprefix("s3://"):
        raise InputError(f"{url} is a bucket. Give a file in it, such as {url}/runs.csv.")
    check_suffix(url)
    remote = Remote(url)
    if not overwrite and remote.exists():
        raise InputError(f"{url} exists. Give another name, or replace it with --overwrite.")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"runs{Path(url).suffix}")
        export(store, file, variable=variable)
        remote.put_file(file)


def merge(
    stores: Iterable[StoreLike],
    out: StoreLike,
    *,
    axes: Sequence[str] = (),
    overwrite: bool = False,
) -> xr.Dataset:
    """Join stores into `out`, which may be one of them, and return it.

    `axes` names fixed keys, such as `run.seed`, that differ and are to become dimensions. A warning
    names any shard that is missing.
    """
    if isinstance(stores, str) or is_dataset(stores) or not isinstance(stores, Iterable):
        raise InputError("give the stores to merge as a list, such as ['a.zarr', 'b.zarr'].")
    keys = [axes] if isinstance(axes, str) else list(map(str, axes))
    merged = merge_stores(list(stores), out, keys, overwrite)
    return merged.store.lasting_dataset()


def replay(store: StoreLike, /, *, trace: bool = True, **coordinates: object) -> xr.Dataset:
    """Simulate a stored run again, with its trace: `replay("a.zarr", K=5, replicate=2)`."""
    model, run, replicate = read_store(store, lambda opened: stored_run(opened, coordinates))
    if trace:
        refuse_long_trace("run.events", run.events)
    return run_dataset(model, run, replicate, trace)
