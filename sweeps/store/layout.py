"""The arrays and the metadata of a store, from its grid and the declared variables."""

import importlib.metadata
import json
import math
import platform
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import LocalStore

from obsim_core.models.families import FAMILIES
from obsim_core.variables import DIMENSIONS, NOT_RUN, RUN_RECORD, Variable, dimension_values
from sweeps.grid.points import REPLICATE, Grid
from sweeps.store.files import sync_all

FORMAT_VERSION = 1
FORMAT_KEY, CONFIG_KEY, VERSIONS_KEY = "obsim_format_version", "config", "library_versions"

Separator: TypeAlias = Literal[".", "/"]

_CHUNK_BYTES, _CHUNK_RUNS = 2 * 2**20, 16_384
_LIBRARIES = ("obsim", "numba", "numpy", "zarr", "xarray", "ray", "hydra-core")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    sizes: Mapping[str, int]  # of the variables' own dimensions

    @property
    def variables(self) -> dict[str, Variable]:
        return {**RUN_RECORD, **FAMILIES[self.grid.family].variables}

    @property
    def bytes(self) -> int:
        """When full, before compression."""
        return self.grid.runs * sum(map(self.run_bytes, self.variables.values()))

    def run_bytes(self, variable: Variable) -> int:
        size = math.prod(self.sizes[dim] for dim in variable.dims)
        return size * np.dtype(variable.dtype).itemsize

    def create(self, folder: Path, separator: Separator, versions: list[dict[str, str]]) -> None:
        """Write a store in which nothing has been run."""
        attributes = {
            FORMAT_KEY: FORMAT_VERSION,
            CONFIG_KEY: self.grid.to_json(),  # text, so that xarray can save it as netCDF
            VERSIONS_KEY: json.dumps(versions),
        }
        group = zarr.create_group(LocalStore(folder), attributes=attributes, zarr_format=3)

        def add(name: str, dims: Iterable[str], **options: Any) -> Any:
            return group.create_array(
                name,
                dimension_names=list(dims),
                compressors=ZstdCodec(level=1, checksum=True),
                chunk_key_encoding={"name": "default", "separator": separator},
                config={"write_empty_chunks": True},  # so that a missing chunk means damage
                **options,
            )

        coordinates = list(self._coordinates())
        for name, dim, values, attrs in coordinates:
            dtype = str if isinstance(values[0], str) else np.asarray(values).dtype
            shape = (len(values),)
            add(name, [dim], shape=shape, chunks=shape, dtype=dtype, attributes=attrs)[:] = values
        paired = " ".join(name for name, dim, _, _ in coordinates if name != dim)
        for name, variable in self.variables.items():
            own = tuple(self.sizes[dim] for dim in variable.dims)
            array = add(
                name,
                self.grid.dims + variable.dims,
                shape=self.grid.shape + own,
                chunks=_chunk_shape(self.grid.shape, self.run_bytes(variable)) + own,
                dtype=str if variable.dtype == "str" else variable.dtype,
                fill_value=np.nan if variable.dtype.startswith("float") else None,
                attributes=variable.attrs | ({"coordinates": paired} if paired else {}),
            )
            if name == "status":
                array[...] = NOT_RUN
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(group.store)
        sync_all(folder.rglob("*"))

    def _coordinates(self) -> Iterable[tuple[str, str, list[Any], dict[str, str]]]:
        for axis in self.grid.axes:
            for name, values in axis.coordinates.items():
                yield name, axis.name, values, {}
        yield REPLICATE, REPLICATE, list(range(self.grid.replicates)), {}
        for name, size in self.sizes.items():
            yield name, name, dimension_values(name, size), DIMENSIONS[name].attrs


def largest_sizes(*sizes: Mapping[str, int]) -> dict[str, int]:
    return {name: max(each.get(name, 0) for each in sizes) for some in sizes for name in some}


def library_versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return versions | {"python": platform.python_version(), "machine": platform.machine()}


def _chunk_shape(shape: tuple[int, ...], run_bytes: int) -> tuple[int, ...]:
    """Successive runs share a chunk: whole trailing dimensions, and equal parts of one more."""
    room = min(_CHUNK_RUNS, max(1, _CHUNK_BYTES // max(run_bytes, 1)))
    chunk = []
    for size in reversed(shape):
        chunk.append(math.ceil(size / math.ceil(size / room)))
        room = max(1, room // size)
    return tuple(chunk[::-1])
