"""Opening a store, and telling a sound one from a damaged, a newer or a foreign one."""

import functools
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from obsim_core.errors import InputError
from obsim_core.folders import PathLike, local_path
from obsim_core.variables import DIMENSIONS, DONE, FAILED
from sweeps.grid.points import REPLICATE, Grid
from sweeps.store.arrays import DamagedStore, RunArray
from sweeps.store.files import LOCK_FILE, ROOT_FILE, STAGING, SyncedStore
from sweeps.store.layout import CONFIG_KEY, FORMAT_KEY, FORMAT_VERSION, VERSIONS_KEY, Layout

if TYPE_CHECKING:
    import xarray as xr

Result = TypeVar("Result")

_LOADED_BYTES = 256 * 2**20


class Store:
    """A store as one version of its root file describes it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.root_text = _read_root(path)
        try:
            self.root = json.loads(self.root_text)
            attributes = self.root.get("attributes", {})
            _check_format(path, attributes)
            self.grid = Grid.from_json(attributes[CONFIG_KEY])
            self.library_versions: list[dict[str, str]] = json.loads(attributes[VERSIONS_KEY])
            self._open_arrays(self.root["consolidated_metadata"]["metadata"])
        except _Foreign:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DamagedStore(path, f"{ROOT_FILE} cannot be read ({error!r})") from None

    def _open_arrays(self, members: dict[str, Any]) -> None:
        files, dims = SyncedStore(self.path), self.grid.dims
        self.arrays: dict[str, RunArray] = {}
        self.coordinates: dict[str, RunArray] = {}
        sizes = {name: members[name]["shape"][0] for name in DIMENSIONS if name in members}
        self.layout = Layout(self.grid, sizes)
        named = {*sizes, REPLICATE, *(name for axis in self.grid.axes for name in axis.coordinates)}
        for name in [*named, *(name for name in self.layout.variables if name in members)]:
            config: Any = {"write_empty_chunks": True}
            array = zarr.Array(zarr.AsyncArray(members[name], StorePath(files, name), config))
            if name in named:
                self.coordinates[name] = RunArray(array, 1, self.path)
            elif array.shape[: len(dims)] == self.grid.shape:
                self.arrays[name] = RunArray(array, len(dims), self.path)
            else:
                raise ValueError(f"{name} does not have the grid's shape")
        self.foreign_members = sorted(members.keys() - named - self.arrays.keys())
        self.separator = members["status"]["chunk_key_encoding"]["configuration"]["separator"]

    @functools.cached_property
    def status(self) -> Any:
        """Of every run. It is read once and first, so what it marks as done is there to read."""
        return self.arrays["status"].read_all()

    def stream_versions(self) -> Any:
        """Of every run; 0 for one that is not done."""
        return np.where(self.status == DONE, self.arrays["stream_version"].read_all(), 0)

    def errors(self) -> dict[int, str]:
        failed = np.flatnonzero(self.status == FAILED)
        return dict(zip(failed.tolist(), self.arrays["error"].read(failed).tolist(), strict=True))

    def verify(self) -> None:
        """Find and decode every chunk that must exist. Each carries a checksum."""
        done = np.flatnonzero(self.status == DONE)
        chunks_of_done: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
        needed: list[tuple[RunArray, tuple[int, ...]]]
        needed = [(array, (0,)) for array in self.coordinates.values()]
        for name, array in self.arrays.items():
            chunk_shape = array.array.chunks[: len(array.shape)]
            if name in ("status", "error"):
                runs = self.status == FAILED if name == "error" else self.status >= 0
                needed += [(array, chunk) for chunk in array.chunks_of(np.flatnonzero(runs))]
                continue
            if chunk_shape not in chunks_of_done:
                chunks_of_done[chunk_shape] = array.chunks_of(done)
            needed += [(array, chunk) for chunk in chunks_of_done[chunk_shape]]
        with ThreadPoolExecutor(4) as pool:
            for _ in pool.map(self._verify_chunk, *zip(*needed, strict=True)):
                pass

    def _verify_chunk(self, array: RunArray, chunk: tuple[int, ...]) -> None:
        if not (self.path / array.file(chunk)).is_file():
            raise DamagedStore(self.path, f"{array.file(chunk)} is missing")
        array.read_chunk(chunk)

    def is_current(self) -> bool:
        """Whether the layout is still this one. A writer may have saved more runs into it."""
        return _read_root(self.path) == self.root_text

    def is_untouched(self) -> bool:
        """Whether it is current, and no run has been saved since its status was read."""
        return self.is_current() and np.array_equal(Store(self.path).status, self.status)

    def dataset(self) -> "xr.Dataset":
        """Read on demand, and only for as long as the store keeps its present layout."""
        import xarray as xr  # slow to import, and a sweep does without it

        dataset: xr.Dataset = xr.open_zarr(_GuardedFiles(self), chunks=None, zarr_format=3)
        # As first read, or a running sweep could mark as done what has just been read as empty.
        status = dataset["status"].copy(data=self.status.reshape(self.grid.shape).copy())
        return dataset.assign(status=status)

    def lasting_dataset(self) -> "xr.Dataset":
        """For a user to keep: in memory, unless it is large."""
        dataset = self.dataset()
        return dataset.load() if dataset.nbytes < _LOADED_BYTES else dataset


class StoreChanged(InputError):
    pass


class _GuardedFiles(LocalStore):
    """After a store has grown, its old chunk names hold nothing, or other runs."""

    def __init__(self, store: Store) -> None:
        super().__init__(store.path, read_only=True)
        self._stamp = self._root_stamp()
        if not store.is_current():
            raise self._changed()

    async def get(self, *arguments: Any, **options: Any) -> Any:
        content = await super().get(*arguments, **options)
        if self._root_stamp() != self._stamp:
            raise self._changed()
        return content

    def _root_stamp(self) -> tuple[int, int]:
        stat = (self.root / ROOT_FILE).stat()
        return stat.st_ino, stat.st_mtime_ns

    def _changed(self) -> StoreChanged:
        return StoreChanged(f"{self.root} has changed since it was opened. Open it again.")


def read_store(path: PathLike, read: Callable[[Store], Result]) -> Result:
    """`read` a verified store, again if a writer grew it meanwhile."""
    while True:
        store = Store(local_path(path, "store="))
        try:
            store.verify()
            result = read(store)
        except StoreChanged:
            continue
        except DamagedStore:
            if store.is_current():
                raise
        else:
            if store.is_current():
                return result


def is_vacant(path: Path) -> bool:
    """Whether a store can be made here: nothing, an empty folder, or half a creation."""
    if not path.is_dir():
        return not path.exists()
    names = {entry.name for entry in path.iterdir()} - {LOCK_FILE, STAGING}
    if ROOT_FILE in names:
        return False
    # What half a creation moved in gets deleted, so a folder named like ours is not proof enough.
    return not names or all((path / STAGING / name).exists() for name in (ROOT_FILE, *names))


class _Foreign(InputError):
    """Whole, perhaps, but not for this release to read."""


def _read_root(path: Path) -> bytes:
    if (path / ROOT_FILE).is_file():
        return (path / ROOT_FILE).read_bytes()
    if is_vacant(path):
        raise InputError(f"store={path}: there is no store here yet. obsim sweep makes one.")
    if (path / "status" / ROOT_FILE).is_file() and (path / REPLICATE).is_dir():
        raise DamagedStore(path, f"{ROOT_FILE} is missing")
    raise _not_a_store(path)


def _check_format(path: Path, attributes: dict[str, Any]) -> None:
    if FORMAT_KEY not in attributes:
        raise _not_a_store(path)
    if attributes[FORMAT_KEY] > FORMAT_VERSION:
        raise _Foreign(
            f"{path} has the newer format version {attributes[FORMAT_KEY]}, and this release "
            f"reads up to {FORMAT_VERSION}. Upgrade obsim."
        )


def _not_a_store(path: Path) -> InputError:
    return _Foreign(f"store={path}: this holds something other than a store. Give another path.")
