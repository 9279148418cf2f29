"""A store's points and their verdicts, in rows along the axis that is refined."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from analysis.maps.axes import FAVOURITES
from analysis.maps.refinement import Trial, brackets
from analysis.verdicts import judging
from analysis.verdicts.longest import EVENTS, longest_lengths
from analysis.verdicts.runs import READ_VARIABLES
from obsim_core.errors import InputError
from obsim_core.variables import DONE
from sweeps.grid.growing import (
    Point,
    holds_numbers,
    number_in,
    own_rows,
    runs_at,
    takes_whole_numbers,
)
from sweeps.grid.joining import with_axis
from sweeps.grid.points import Grid, Row
from sweeps.store.arrays import Runs
from sweeps.store.reading import Store

RowKey: TypeAlias = tuple[tuple[str, Row], ...]  # a row's place on the other axes
Rows: TypeAlias = dict[RowKey, dict[float, Trial]]


def read_sweep(store: Store) -> tuple[Grid, list[Point], list[Trial]]:
    """The sweep's own points that have runs, each at the longest of its own lengths."""
    grid = with_axis(store.grid, "run.events")
    if not any(axis.name == EVENTS and holds_numbers(axis) for axis in grid.axes):
        raise InputError(
            f"store={store.path}: run.events moves with other keys, so runs cannot be lengthened. "
            "Sweep with a plain number for it."
        )
    names = grid.dims[:-1]
    own = [own_rows(grid, name) for name in names]
    points: list[Point] = [dict(zip(names, rows, strict=True)) for rows in itertools.product(*own)]
    runs = runs_at(grid, points)
    status = xr.DataArray(store.status[runs].reshape(*map(len, own), -1), dims=grid.dims)
    numbers = xr.Variable(names, np.arange(len(points)).reshape(status.shape[:-1]))
    longest = numbers.isel({EVENTS: longest_lengths(status)}).values.ravel()
    chosen = longest[(store.status[runs[longest]] == DONE).any(1)]
    if not len(chosen):
        raise InputError(f"store={store.path} has no finished run. Finish its sweep first.")
    points = [points[number] for number in chosen]
    return grid, points, judge(store, runs[chosen], points)


def judge(store: Store, runs: Runs, points: Sequence[Point]) -> list[Trial]:
    """`runs` has a row for each point. Only those are read, since most of the grid is empty."""
    read = xr.Dataset()
    for name in store.arrays.keys() & READ_VARIABLES:
        array, dims = store.arrays[name], ("point", "replicate", *store.layout.variables[name].dims)
        read[name] = dims, array.read(runs.ravel()).reshape(*runs.shape, *array.own_shape)
    models = (store.grid.build(int(run) // store.grid.replicates)[0] for run in runs[:, 0])
    found = judging.verdicts(read, xr.DataArray(np.fromiter(models, object), dims="point"))
    names = "stability", "events_needed", "wall_growth", "wall_growth_se"
    columns = (found[name].values.tolist() for name in names)
    lengths = (int(number_in(point[EVENTS])) for point in points)
    return [Trial(0, *each) for each in zip(lengths, *columns, strict=True)]


def in_rows(points: list[Point], trials: list[Trial], axis: str | None) -> Rows:
    """With no axis, each point is a row of its own."""
    rows: Rows = {}
    for point, trial in zip(points, trials, strict=True):
        key = tuple(item for item in point.items() if item[0] not in (axis, EVENTS))
        value = number_in(point[axis]) if axis else 0
        rows.setdefault(key, {})[value] = trial._replace(value=value)
    return rows


def choose_axis(grid: Grid, points: list[Point], trials: list[Trial]) -> str | None:
    """The one refined before; else one along which stability changes, the limit rate first."""

    def merit(name: str) -> tuple[bool, bool, bool, bool, int]:
        changes = any(any(brackets(r.values())) for r in in_rows(points, trials, name).values())
        is_fine = not takes_whole_numbers(grid, name, points[0])
        return name in grid.added, changes, name in FAVOURITES, is_fine, len(own_rows(grid, name))

    numeric = (axis for axis in grid.axes if holds_numbers(axis) and len(axis.rows) > 1)
    names = (axis.name for axis in numeric if not axis.keys[0].startswith("run."))
    return max(names, key=merit, default=None)
