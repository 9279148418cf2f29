"""A Zarr array seen as a list of runs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr
from numpy.typing import ArrayLike, NDArray

from obsim_core.errors import InputError

Runs: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[Any]  # a row for each run, of whichever type the variable has
Chunk: TypeAlias = tuple[int, ...]


class DamagedStore(InputError):
    def __init__(self, store: Path, problem: str) -> None:
        super().__init__(
            f"{store} is damaged: {problem}. Restore it from a copy, or run the sweep into a new "
            "store: the release that made this one gives the same numbers."
        )


class RunArray:
    """The leading `run_dims` dimensions number the runs; a chunk holds all of the others."""

    def __init__(self, array: "zarr.Array[Any]", run_dims: int, store: Path) -> None:
        self.array, self.store = array, store
        self.dtype: np.dtype[np.generic] = array.dtype
        self.shape, self.own_shape = array.shape[:run_dims], array.shape[run_dims:]
        self._chunk_shape = array.chunks[:run_dims]
        self._chunk_counts = array.cdata_shape[:run_dims]
        self._last_chunk: Chunk = ()
        self._last_block: Values = np.empty(0)

    def read(self, runs: Runs) -> Values:
        values = np.empty((len(runs), *self.own_shape), self.array.dtype)
        for chunk, members, places in self._by_chunk(runs):
            values[members] = self.read_chunk(chunk)[places]
        return values

    def read_all(self) -> Values:
        return self.read(np.arange(math.prod(self.shape)))

    def write(self, runs: Runs, values: ArrayLike) -> None:
        rows = padded(np.asarray(values, self.dtype), self.own_shape)
        for chunk, members, places in self._by_chunk(runs):
            block = self._last_block if chunk == self._last_chunk else self.read_chunk(chunk)
            block[places] = rows[members]
            self.array.blocks[chunk] = block
            self._last_chunk, self._last_block = chunk, block  # the next runs are likely to join it

    def read_chunk(self, chunk: Chunk) -> Values:
        try:
            return np.asarray(self.array.blocks[chunk])
        except (ValueError, RuntimeError, MemoryError):
            raise DamagedStore(self.store, f"{self.file(chunk)} cannot be decoded") from None

    def file(self, chunk: Chunk) -> Path:
        key = self.array.metadata.encode_chunk_key(chunk + (0,) * len(self.own_shape))
        return Path(self.array.path, key)

    def has(self, chunk: Chunk) -> bool:
        return (self.store / self.file(chunk)).is_file()

    def chunks_of(self, runs: Runs) -> list[Chunk]:
        return [chunk for chunk, _, _ in self._by_chunk(runs)]

    def split(self, runs: Runs) -> Iterator[Runs]:
        """Positions in `runs`, a chunk at a time."""
        return (members for _, members, _ in self._by_chunk(runs))

    def _by_chunk(self, runs: Runs) -> Iterator[tuple[Chunk, Runs, tuple[Runs, ...]]]:
        if len(runs) == 0:
            return
        indices = zip(np.unravel_index(runs, self.shape), self._chunk_shape, strict=True)
        chunks, places = zip(*(np.divmod(index, size) for index, size in indices), strict=True)
        numbers = np.ravel_multi_index(chunks, self._chunk_counts)
        order = np.argsort(numbers, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            chunk = tuple(int(index[members[0]]) for index in chunks)
            yield chunk, members, tuple(place[members] for place in places)


def padded(values: Values, own_shape: tuple[int, ...]) -> Values:
    """Rows continued with NaN up to a shape, such as depth past a run's own K."""
    if values.shape[1:] == own_shape:
        return values
    result = np.full((len(values), *own_shape), np.nan, values.dtype)
    result[tuple(map(slice, values.shape))] = values
    return result


def is_blank(rows: Values) -> NDArray[np.bool_]:
    """Which rows are all NaN, as is a variable that the release behind a run did not have."""
    if rows.dtype.kind != "f":
        return np.zeros(len(rows), bool)
    return np.asarray(np.isnan(rows).all(tuple(range(1, rows.ndim))))
