"""What the points of a grid take, found by building one of each kind."""

import sys
import time
from collections.abc import Iterator, Mapping, Set
from typing import NamedTuple

import numpy as np

from obsim_core.arrays import Floats, Ints
from obsim_core.models.base import Sampler
from obsim_core.models.families import FAMILIES
from sweeps.grid.points import Axis, Grid
from sweeps.grid.settings import references

_SECONDS_BEFORE_PROGRESS, _SECONDS_BETWEEN_LINES = 2.0, 5.0


class Costs(NamedTuple):
    events: Floats  # of one run at each point, burn-in and wall measurement included
    seconds: Floats
    sizes: dict[str, int]  # the largest along each of the variables' own dimensions
    samplers: frozenset[Sampler]
    longest: int  # the most measured events


def costs_at(grid: Grid, points: Ints, quiet: bool = True) -> Costs:
    """Building the points also checks the settings that are only wrong together."""
    stand_ins = _stand_ins(grid)[points]
    kinds = np.flatnonzero(np.bincount(stand_ins))
    events, seconds = np.zeros((2, grid.points))
    samplers, longest = set(), 0
    sizes: dict[str, int] = {}
    last_sizes = sizes
    for point in kinds.tolist() if quiet else _with_progress(kinds):
        model, run = grid.build(point)
        footprint = model.footprint(run)
        samplers.add(model.sampler)
        longest = max(longest, run.events)
        events[point], seconds[point] = footprint.events, footprint.seconds
        if footprint.sizes != last_sizes:
            last_sizes = footprint.sizes
            sizes = largest_sizes(sizes, last_sizes)
    return Costs(events[stand_ins], seconds[stand_ins], sizes, frozenset(samplers), longest)


def largest_sizes(*sizes: Mapping[str, int]) -> dict[str, int]:
    return {name: max(each.get(name, 0) for each in sizes) for some in sizes for name in some}


def _stand_ins(grid: Grid) -> Ints:
    """For each point, the first one that differs from it only where that costs nothing."""
    free = {"run.seed", *(f"model.{key}" for key in FAMILIES[grid.family].free_keys)}
    if grid.referring_keys:
        rows = (row for axis in grid.axes for row in axis.rows)
        values = (*grid.fixed.values(), *(value for row in rows for value in row))
        free -= {target for value in values for target in references(value)}
    points = np.zeros(1, np.int64)
    for axis in grid.axes:
        points = np.add.outer(points * len(axis.rows), _first_alike(axis, free)).ravel()
    return points


def _first_alike(axis: Axis, free: Set[str]) -> list[int]:
    columns = [
        [bool(v) if isinstance(v, int | float) else v for v in column] if key in free else column
        for key, column in zip(axis.keys, zip(*axis.rows, strict=True), strict=True)
    ]
    first: dict[tuple[object, ...], int] = {}
    rows = zip(*columns, strict=True) if columns else axis.rows
    return [first.setdefault(row, i) for i, row in enumerate(rows)]


def _with_progress(points: Ints) -> Iterator[int]:
    due = time.monotonic() + _SECONDS_BEFORE_PROGRESS
    for done, point in enumerate(points):
        if time.monotonic() > due:
            print(f"Checking the grid: {done / len(points):.0%}", file=sys.stderr, flush=True)
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
        yield int(point)
