"""Datasets as files: CSV, Parquet and netCDF."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr

from obsim_core.errors import InputError
from obsim_core.text import spreadsheet_safe

_SUFFIXES = (".csv", ".parquet", ".nc")


def check_target(file: Path, overwrite: bool) -> None:
    if file.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{file}: the name must end in one of {', '.join(_SUFFIXES)}.")
    if file.is_dir() or (file.exists() and not overwrite):
        raise InputError(f"{file} exists. Give another name, or replace it with --overwrite.")


def refuse_file_as_folder(folder: Path) -> None:
    blocker = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not blocker.is_dir():
        raise InputError(f"--out {folder}: {blocker} is a file. Give a folder.")


def write_dataset(dataset: xr.Dataset, file: Path, dims: tuple[str, ...]) -> None:
    """netCDF gets everything. A table gets the variables that vary along `dims` alone."""
    if file.suffix.lower() == ".nc":
        with written_whole(file) as partial:
            _with_plain_strings(dataset).to_netcdf(partial, engine="h5netcdf")
        return
    table = to_table(dataset, dims)
    if file.suffix.lower() == ".csv":
        write_csv(table, file)
    else:
        with written_whole(file) as partial:
            table.to_parquet(partial, index=False)


def to_table(dataset: xr.Dataset, dims: tuple[str, ...]) -> pd.DataFrame:
    """A row for each element of `dims`, with the coordinates first."""
    dataset = _with_plain_strings(dataset.drop_dims(set(dataset.dims) - set(dims)))
    if not dims:
        return pd.DataFrame({name: [dataset[name].item()] for name in dataset.data_vars})
    table = dataset.to_dataframe(dim_order=dims).reset_index()
    coordinates = [name for dim in dims for name in dataset[dim].coords]
    return table[[*dict.fromkeys(coordinates), *dataset.data_vars]]


def write_csv(table: pd.DataFrame, file: Path) -> None:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = table[name].map(lambda v: spreadsheet_safe(v) if isinstance(v, str) else v)
    with written_whole(file) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n")


@contextlib.contextmanager
def written_whole(file: Path) -> Iterator[Path]:
    """A name to write to. It becomes `file` only if the block succeeds."""
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f".{os.getpid()}.{file.name}")
    try:
        yield partial
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def _with_plain_strings(dataset: xr.Dataset) -> xr.Dataset:
    """Zarr gives numpy's variable-width strings, which the file writers do not know."""
    texts = {n: v.astype(object) for n, v in dataset.variables.items() if v.dtype.kind == "T"}
    coordinates = {name: texts.pop(name) for name in list(texts) if name in dataset.coords}
    return dataset.assign(texts).assign_coords(coordinates).drop_encoding()
