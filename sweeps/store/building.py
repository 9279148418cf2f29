"""Making and growing a store, so that a kill at any moment leaves the old store or the new one.

The new arrays are built aside, with the chunk names that the old ones do not use (`c.0.0` or
`c/0/0`). They move in beside the old chunks, and replacing the root file commits them all at once.
"""

import contextlib
import json
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from obsim_core.errors import InputError
from obsim_core.folders import writable_parent
from obsim_core.variables import DONE, FAILED, NOT_RUN
from sweeps.store.arrays import Runs, padded
from sweeps.store.files import (
    PARTIAL,
    ROOT_FILE,
    STAGING,
    sole_writer,
    sync,
    sync_all,
    write_whole,
)
from sweeps.store.layout import VERSIONS_KEY, Layout, Separator, library_versions
from sweeps.store.reading import Store, is_vacant


class Source(NamedTuple):
    """Runs to carry into a new store."""

    store: Store
    runs: Runs
    targets: Runs


class WriteAccess:
    """The right to change a store, held until the `with` block ends."""

    def __init__(self, path: Path) -> None:
        writable_parent(path, "store=")
        self.path = path
        self._exits = contextlib.ExitStack()
        self._folder = path

    def __enter__(self) -> "WriteAccess":
        if not self.path.exists():  # so that the path never holds half a store
            final = self.path.resolve()
            self._folder = final.with_name(f".{final.name}.creating")
            self._folder.mkdir(parents=True, exist_ok=True)
        self._exits.enter_context(sole_writer(self._folder, self.path))
        if self._folder != self.path and self.path.exists():  # another writer was quicker
            self.__exit__()
            return self.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder != self.path:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = self.path
        self._exits.close()

    def rebuild(self, layout: Layout, sources: Sequence[Source] = ()) -> Store:
        """Replace what is here by a store that holds the sources' runs."""
        old = None if is_vacant(self._folder) else self.resume()
        if old and old.foreign_members:
            warnings.warn(
                f"{', '.join(old.foreign_members)} in {self.path} did not come from obsim. The "
                "files stay, but xarray no longer lists them.",
                stacklevel=2,
            )
        staging = self._folder / STAGING
        _empty(staging)
        separator: Separator = "/" if old and old.separator == "." else "."
        versions = [each for source in sources for each in source.store.library_versions]
        try:
            layout.create(staging, separator, _distinct([*versions, library_versions()]))
            _copy_runs(sources, Store(staging))
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        _commit(staging, self._folder)
        if self._folder != self.path:
            self._folder.replace(self.path.resolve())
            sync(self._folder.parent)
            self._folder = self.path
        for name in {*old.arrays, *old.coordinates} if old else ():
            if not (self.path / STAGING / name).exists():
                shutil.rmtree(self.path / name, ignore_errors=True)
        return self.resume()

    def resume(self) -> Store:
        """Open the store, and clear away what an interrupted writer left."""
        store = Store(self._folder)
        members = store.root["consolidated_metadata"]["metadata"]
        for name in (*store.arrays, *store.coordinates):
            _tidy_array(self._folder / name, store.separator)
            _restore_metadata(self._folder / name / ROOT_FILE, members[name])
        shutil.rmtree(self._folder / STAGING, ignore_errors=True)
        return store

    def record_library_versions(self, store: Store) -> Store:
        versions = _distinct([*store.library_versions, library_versions()])
        if versions == store.library_versions:
            return store
        store.root["attributes"][VERSIONS_KEY] = json.dumps(versions)
        write_whole(self.path / ROOT_FILE, json.dumps(store.root, indent=2).encode())
        return Store(self.path)


def _copy_runs(sources: Sequence[Source], target: Store) -> None:
    if not sources:
        return
    origins = np.concatenate([np.full(len(s.runs), i) for i, s in enumerate(sources)])
    runs = np.concatenate([source.runs for source in sources])
    targets = np.concatenate([source.targets for source in sources])
    status = np.concatenate([source.store.status[source.runs] for source in sources])
    for name, array in target.arrays.items():
        wanted = {"status": status != NOT_RUN, "error": status == FAILED}.get(name, status == DONE)
        rows = np.flatnonzero(wanted)
        for members in array.split(targets[rows]):
            chunk = rows[members]
            values = np.full(
                (len(chunk), *array.own_shape), array.array.fill_value, array.array.dtype
            )
            for origin in np.unique(origins[chunk]):
                if stored := sources[origin].store.arrays.get(name):  # older stores have fewer
                    own = origins[chunk] == origin
                    values[own] = padded(stored.read(runs[chunk[own]]), array.own_shape)
            array.write(targets[chunk], values)
    # Only the target is locked. A source that grew meanwhile has read as empty since then.
    for store, _, _ in sources:
        if not store.is_current():
            raise InputError(f"{store.path} changed while it was copied. Repeat the command.")


def _commit(staging: Path, folder: Path) -> None:
    for array in _folders(staging):
        (folder / array.name).mkdir(exist_ok=True)
        for chunks in array.iterdir():
            if chunks.name != ROOT_FILE:
                _remove(folder / array.name / chunks.name)
                chunks.replace(folder / array.name / chunks.name)
    sync_all([folder, *_folders(folder)])
    (staging / ROOT_FILE).replace(folder / ROOT_FILE)
    sync(folder)
    for array in _folders(staging):
        (array / ROOT_FILE).replace(folder / array.name / ROOT_FILE)


def _restore_metadata(file: Path, committed: dict[str, Any]) -> None:
    """The root file repeats each array's own metadata, and is the copy that counts."""
    with contextlib.suppress(OSError, ValueError):
        if json.loads(file.read_bytes()) == committed:
            return
    write_whole(file, json.dumps(committed).encode())


def _tidy_array(folder: Path, separator: str) -> None:
    for entry in list(folder.glob("c.*" if separator == "/" else "c")):
        _remove(entry)
    for entry in list(folder.rglob(f"*{PARTIAL}")):
        _remove(entry)


def _empty(staging: Path) -> None:
    """In a folder with no root file yet, also remove what an earlier creation had moved in."""
    if staging.exists() and not (staging.parent / ROOT_FILE).exists():
        for array in _folders(staging):
            _remove(staging.parent / array.name)
    staging.mkdir(exist_ok=True)
    for entry in staging.iterdir():
        _remove(entry)


def _folders(parent: Path) -> Iterator[Path]:
    return (entry for entry in parent.iterdir() if entry.is_dir())


def _remove(entry: Path) -> None:
    if entry.is_dir():
        shutil.rmtree(entry)
    else:
        entry.unlink(missing_ok=True)


def _distinct(versions: list[dict[str, str]]) -> list[dict[str, str]]:
    return [each for i, each in enumerate(versions) if each not in versions[:i]]
