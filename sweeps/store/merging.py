"""Joining stores into a new one."""

import functools
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from obsim_core.errors import InputError, SettingError, suggest
from obsim_core.models.families import FAMILIES
from obsim_core.variables import DONE, NOT_RUN
from sweeps.grid.joining import Mismatch, is_spelt_alike, join, locate, with_axis
from sweeps.grid.points import Grid
from sweeps.grid.settings import short_name
from sweeps.store.arrays import Runs, is_blank, padded
from sweeps.store.building import Source, WriteAccess
from sweeps.store.catalogue import Catalogue, Clash
from sweeps.store.layout import Layout, largest_sizes
from sweeps.store.reading import Store, StoreLike, is_dataset, read_store
from sweeps.store.root import is_vacant

# Machines may round the last bit of a logarithm differently. Any real difference is far larger.
_TOLERANCE = {"float64": 1e-9, "float32": 1e-5}


def merge_stores(
    given: Sequence[StoreLike], out: Path, axes: Sequence[str] = (), overwrite: bool = False
) -> Store:
    """`axes` are fixed keys that differ between the stores, and are to become dimensions."""
    if not given:
        raise InputError("give the stores to merge.")
    stores = [read_store(each, lambda store: store) for each in given]
    at_out = [i for i, store in enumerate(stores) if store.path.resolve() == out.resolve()]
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
    grids = [_with_axes(store.grid, axes) for store in stores]
    whole = _join_all(stores, grids)
    layout = Layout(whole, largest_sizes(*(store.layout.sizes for store in stores)))
    try:
        catalogues = (store.layout.catalogue for store in stores)
        layout = layout.holding(functools.reduce(Catalogue.joined, catalogues))
    except Clash as cause:
        raise InputError(f"the stores cannot be merged: {cause}.") from None
    sources = _choose_runs(stores, grids, whole)
    with WriteAccess(out) as access:
        if not (extended.is_untouched() if extended else overwrite or is_vacant(out)):
            raise InputError(f"{out} changed during the merge. Repeat the command.")
        return access.rebuild(layout, sources)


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
            raise InputError(f"{first.path} and {store.path} cannot be merged: {cause}.{remedy}")
    # A config group may have become an axis only late, which gives meaning to the labels.
    for store, grid in zip(stores, grids, strict=True):
        try:
            whole = join(whole, grid)
        except Mismatch as cause:
            raise InputError(f"{store.path} cannot be merged with the others: {cause}.") from None
    return whole


def _choose_runs(stores: Sequence[Store], grids: Sequence[Grid], whole: Grid) -> list[Source]:
    """A finished run beats a failed one, a newer stream an older, and then the exact settings."""
    targets = [locate(grid, whole) for grid in grids]
    is_exact = [is_spelt_alike(grid, whole) for grid in grids]
    ages = [(store.status != NOT_RUN) + store.stream_versions() for store in stores]
    ranks = [2 * age + exact for age, exact in zip(ages, is_exact, strict=True)]
    best = np.zeros(whole.runs, np.int64)
    for i, (store, rank, target) in enumerate(zip(stores, ranks, targets, strict=True)):
        for j in range(i):
            _, own, others = np.intersect1d(target, targets[j], True, return_indices=True)
            alike = (rank[own] == ranks[j][others]) & (store.status[own] == DONE) & is_exact[i][own]
            _refuse_conflict(stores[j], others[alike], store, own[alike])
        best[target] = np.maximum(best[target], rank)
    for store, age, target in zip(stores, ages, targets, strict=True):
        if outdated := np.count_nonzero((store.status == DONE) & (age < best[target] // 2)):
            warnings.warn(
                f"{outdated:,} runs of {store.path} give way to the same runs from a newer stream "
                "version, whose numbers differ by chance.",
                stacklevel=2,
            )
    chosen = [np.flatnonzero(rank == best[t]) for rank, t in zip(ranks, targets, strict=True)]
    return [Source(s, runs, t[runs]) for s, runs, t in zip(stores, chosen, targets, strict=True)]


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
                    f"{first.path} and {second.path} conflict: {name} differs for the run {run}, "
                    "although its settings, seed and stream version are the same. One of them was "
                    "altered; obsim replay shows which."
                )
