"""Joining stores into a new one."""

import dataclasses
import functools
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from obsim_core.arrays import Bools, Ints
from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.models.families import FAMILIES
from obsim_core.variables import DONE, NOT_RUN
from sweeps.grid.costs import costs_at, largest_sizes
from sweeps.grid.joining import Mismatch, is_spelt_alike, join, locate, with_axis
from sweeps.grid.points import Grid
from sweeps.grid.settings import short_name
from sweeps.grid.shards import name_shards, shard_of_runs
from sweeps.store.arrays import Runs, is_blank, padded
from sweeps.store.buckets import Remote, url_of
from sweeps.store.building import Source, WriteAccess
from sweeps.store.catalogue import Catalogue, Clash
from sweeps.store.layout import Layout
from sweeps.store.reading import Store, StoreLike, is_dataset, read_store, store_path, store_url
from sweeps.store.root import is_vacant

# Machines may round the last bit of a logarithm differently. Any real difference is far larger.
_TOLERANCE = {"float64": 1e-9, "float32": 1e-5}


class Merged(NamedTuple):
    store: Store
    lacks_shards: bool


def merge_stores(
    given: Sequence[StoreLike], out: StoreLike, axes: Sequence[str] = (), overwrite: bool = False
) -> Merged:
    """`axes` are fixed keys that differ between the stores, and are to become dimensions."""
    if not given:
        raise InputError("give the stores to merge.")
    if not (url := store_url(out)):
        return _merge(given, store_path(out, "--out "), None, axes, overwrite)
    with Remote(url).edited_store() as remote, remote.named_by_url():
        fetched = [remote.folder if url_of(each) == url else each for each in given]
        merged = _merge(fetched, remote.folder, url, axes, overwrite)
    return merged._replace(store=Store(remote.folder, remote))


def _merge(
    given: Sequence[StoreLike], out: Path, url: str | None, axes: Sequence[str], overwrite: bool
) -> Merged:
    stores = [read_store(each, lambda store: store) for each in given]
    at_out = [i for i, s in enumerate(stores) if s.path.resolve() == out.resolve() or s.name == url]
    extended = next((stores[i] for i in at_out if not is_dataset(given[i])), None)
    if at_out and not (extended or overwrite or is_vacant(out)):
        # The dataset may be a part of the store, or older than it.
        stores.insert(0, extended := read_store(out, lambda store: store))
    if not (extended or is_vacant(out)):
        Store(out)  # only a store is ever overwritten
        if not overwrite:
            raise InputError(
                f"{out} already holds a store. List it among the stores to add to it, or replace "
                "it with --overwrite."
            )
    for store in stores:
        store.name = url if url and store.path == out else store.name
    grids = [_with_axes(store.grid, axes) for store in stores]
    whole = _join_all(stores, grids)
    sources = _choose_runs(stores, grids, whole)
    gaps = list(_missing_shards(stores, grids, whole, sources))
    shards = next((grid.shards for grid, _ in gaps if grid.runs == whole.runs), 0)
    whole = dataclasses.replace(whole, shards=shards)
    layout = Layout(whole, largest_sizes(*(store.layout.sizes for store in stores)))
    try:
        catalogues = (store.layout.catalogue for store in stores)
        layout = layout.holding(functools.reduce(Catalogue.joined, catalogues))
    except Clash as cause:
        raise InputError(f"the stores cannot be merged: {cause}.") from None
    with WriteAccess(out) as access:
        if not (extended.is_untouched() if extended else overwrite or is_vacant(out)):
            raise InputError(f"{out} changed during the merge. Repeat the command.")
        merged = access.rebuild(layout, sources)
    for _, message in gaps:
        warnings.warn(message, stacklevel=4)
    return Merged(merged, bool(gaps))


def _missing_shards(
    stores: Sequence[Store], grids: Sequence[Grid], whole: Grid, sources: Sequence[Source]
) -> Iterator[tuple[Grid, str]]:
    """For each sweep that was cut into shards and of which runs are lacking."""
    is_lacking = np.ones(whole.runs, bool)
    for source in sources:
        is_lacking[source.targets] = False
    sweeps = {s.grid.to_json(): (s, grid) for s, grid in zip(stores, grids, strict=True)}
    for store, grid in sweeps.values():
        if (count := store.grid.shards) and (lacking := is_lacking[locate(grid, whole)]).any():
            seconds = costs_at(store.grid, np.arange(grid.points)).seconds
            shards = np.unique(shard_of_runs(seconds, grid.replicates, count)[lacking])
            yield (
                store.grid,
                f"missing or unfinished: {name_shards(shards, count)}, so {lacking.sum():,} runs "
                f"of the sweep in {store.name} are lacking. Run that, and merge it in.",
            )


def _with_axes(grid: Grid, keys: Sequence[str]) -> Grid:
    known = {short_name(key): key for key in grid.settings(0)}
    for key in keys:
        if short_name(key) not in known:
            raise SettingError("--axis", key, f"no such key. {suggest(short_name(key), known)}")
    return functools.reduce(with_axis, (known[short_name(key)] for key in keys), grid)


def _join_all(stores: Sequence[Store], grids: Sequence[Grid]) -> Grid:
    """A key that any one store sweeps may differ among the others, so those stores go first."""
    waiting = sorted(zip(stores, grids, strict=True), key=lambda pair: -len(pair[1].axes))
    (first, whole), problem = waiting.pop(0), None
    while waiting:
        for store, grid in waiting:
            try:
                whole = join(whole, grid)
            except Mismatch as mismatch:
                problem = store, mismatch
            else:
                waiting.remove((store, grid))
                break
        else:
            assert problem
            store, cause = problem
            options = " ".join(f"--axis {key}" for key in cause.fixed_keys)
            remedy = f" To keep both, add {options}." if options else ""
            raise InputError(f"{first.name} and {store.name} cannot be merged: {cause}.{remedy}")
    # A config group may have become an axis only late, which gives meaning to the labels.
    for store, grid in zip(stores, grids, strict=True):
        try:
            whole = join(whole, grid)
        except Mismatch as cause:
            raise InputError(f"{store.name} cannot be merged with the others: {cause}.") from None
    return whole


def _choose_runs(stores: Sequence[Store], grids: Sequence[Grid], whole: Grid) -> list[Source]:
    """A finished run beats a failed one, a newer stream an older, and then the exact settings."""
    offers = [_offer(store, grid, whole) for store, grid in zip(stores, grids, strict=True)]
    best = np.zeros(whole.runs, np.int64)
    for i, (source, rank, is_comparable) in enumerate(offers):
        # Shards share no run, and there may be too many to compare each pair.
        for other, other_rank, _ in offers[:i] if best[source.targets].any() else ():
            _, own, others = np.intersect1d(source.targets, other.targets, True, True)
            alike = (rank[own] == other_rank[others]) & is_comparable[own]
            own, others = source.runs[own[alike]], other.runs[others[alike]]
            _refuse_conflict(other.store, others, source.store, own)
        best[source.targets] = np.maximum(best[source.targets], rank)
    chosen = []
    for (store, runs, targets), rank, _ in offers:
        is_outdated = (store.status[runs] == DONE) & (rank // 2 < best[targets] // 2)
        if is_outdated.any():
            warnings.warn(
                f"{is_outdated.sum():,} runs of {store.name} give way to the same runs from a "
                "newer stream version, whose numbers differ by chance.",
                stacklevel=2,
            )
        is_best = rank == best[targets]
        chosen.append(Source(store, runs[is_best], targets[is_best]))
    return chosen


def _offer(store: Store, grid: Grid, whole: Grid) -> tuple[Source, Ints, Bools]:
    """The runs that it has tried, their ranks, and which must agree with others of that rank."""
    runs = np.flatnonzero(store.status != NOT_RUN)
    is_exact = is_spelt_alike(grid, whole)[runs]
    rank = 2 * (1 + store.stream_versions()[runs]) + is_exact
    is_comparable = is_exact & (store.status[runs] == DONE)
    return Source(store, runs, locate(grid, whole)[runs]), rank, is_comparable


def _refuse_conflict(first: Store, first_runs: Runs, second: Store, second_runs: Runs) -> None:
    """The user's statistics are left out: they may draw random numbers of their own."""
    for name in FAMILIES[first.grid.family].variables:
        if name not in first.arrays or name not in second.arrays:
            continue
        one, other = first.arrays[name], second.arrays[name]
        shape = tuple(map(max, one.own_shape, other.own_shape))
        tolerance = _TOLERANCE.get(one.dtype.name, 0)
        for part in one.split(first_runs):
            a, b = one.read(first_runs[part]), other.read(second_runs[part])
            same = np.isclose(padded(a, shape), padded(b, shape), tolerance, 0, equal_nan=True)
            same[is_blank(a) | is_blank(b)] = True
            if not same.all():
                run = first.grid.describe_run(first_runs[part][np.argwhere(~same)[0, 0]])
                raise InputError(
                    f"{first.name} and {second.name} conflict: {name} differs for the run {run}, "
                    "although its settings, seed and stream version are the same. One of them was "
                    "altered; obsim replay shows which."
                )
