"""Rounds of the runs that `analysis/maps/refinement.py` asks for, within a budget."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from analysis.maps.refinement import Bracket, Refiner, Step, brackets
from analysis.verdicts.longest import EVENTS
from analysis.verdicts.stability import UNDECIDED
from obsim.maps import verdicts
from obsim.refining.rows import RowKey, choose_axis, in_rows, judge, read_sweep
from obsim_core import values
from obsim_core.runs import MAX_EVENTS
from obsim_core.variables import DONE
from sweeps.execution.rounds import Rounds
from sweeps.grid.growing import (
    Point,
    events_at,
    holding,
    number_in,
    own_rows,
    takes_whole_numbers,
)
from sweeps.grid.points import Axis
from sweeps.store.reading import StoreLike, read_store, store_path

_BUDGET_IN_SWEEPS, _LEAST_BUDGET = 10, 10**10


class Change(NamedTuple):
    """A place where stability changes."""

    coordinates: dict[str, object]  # of its row
    bracket: Bracket
    is_narrow: bool


class Refinement:
    """It always starts from the sweep's own runs, and finds its earlier ones in the store.

    So an interrupted refinement ends with the same runs, and the same bill, as any other.
    """

    def __init__(self, store: StoreLike, tolerance: float | str, max_events: object) -> None:
        self.tolerance = _share(tolerance)
        budget = values.optional(values.whole(0, 10**18))("--max-events", max_events)
        self.path, self.spent, self.failed = store_path(store), 0, 0
        self._grid, points, trials = read_store(self.path, read_sweep)
        own_cost = sum(events_at(self._grid, point) for point in points)
        self.budget = max(_BUDGET_IN_SWEEPS * own_cost, _LEAST_BUDGET) if budget is None else budget
        self.axis = choose_axis(self._grid, points, trials)
        self._rows = in_rows(points, trials, self.axis)
        own = [abs(trial.value) for row in self._rows.values() for trial in row.values()]
        lengths = tuple(int(number_in(row)) for row in own_rows(self._grid, EVENTS))
        is_whole = self.axis is not None and takes_whole_numbers(self._grid, self.axis, points[0])
        least = min(filter(None, own), default=0)
        self._refiner = Refiner(self.tolerance, lengths, is_whole, least)

    def run(self, overrides: Sequence[str], quiet: bool) -> None:
        with Rounds(self.path, overrides, quiet) as rounds:
            while steps := self._buy(self._narrowing()) or self._buy(self._lengthening()):
                self._take(rounds, steps)
            if len(self._refiner.lengths) > 1 and not self._grid.added:
                rounds.run(holding(self._grid, [], [EVENTS]), [])  # so that they make one map

    def changes(self) -> Iterator[Change]:
        for key, row in self._rows.items():
            coordinates: dict[str, object] = {
                name: column[index]
                for axis, index in zip(self._other_axes(), self._indices(key), strict=True)
                for name, column in axis.coordinates.items()
            }
            for bracket in brackets(row.values()):
                yield Change(coordinates, bracket, self._refiner.is_narrow(bracket))

    def shortcomings(self) -> Iterator[str]:
        remedy = "Raise --max-events to go on."
        if wide := sum(not change.is_narrow for change in self.changes()):
            why = remedy if any(self._narrowing()) else "obsim map gives the reasons."
            yield f"boundaries not yet within {100 * self.tolerance:g}%: {wide:,}. {why}"
        steps = (self._refiner.lengthening_steps(list(r.values())) for r in self._rows.values())
        if left := sum(1 for each in steps for _ in each):
            yield f"undecided points that longer runs should settle: {left:,}. {remedy}"
        if self.failed:
            yield f"points whose runs failed: {self.failed:,}. See obsim status."

    def result(self) -> xr.Dataset:
        found = verdicts(self.path).assign_attrs(events_spent=self.spent)
        if not self.axis:
            return found
        axes = self._other_axes()
        ends = np.full((*(len(axis.rows) for axis in axes), 2), np.nan)
        for key, row in self._rows.items():
            if first := next(brackets(row.values()), None):
                ends[self._indices(key)] = first.low.value, first.high.value
        units = {key: text for key, text in found[self.axis].attrs.items() if key == "units"}
        for end, name in enumerate(("boundary_low", "boundary_high")):
            found[name] = [axis.name for axis in axes], ends[..., end], units
        return found

    def _other_axes(self) -> list[Axis]:
        return [axis for axis in self._grid.axes if axis.name not in (self.axis, EVENTS)]

    def _indices(self, key: RowKey) -> tuple[int, ...]:
        return tuple(axis.rows.index(dict(key)[axis.name]) for axis in self._other_axes())

    def _narrowing(self) -> Iterator[tuple[RowKey, Step]]:
        for key, row in self._rows.items():
            yield from ((key, step) for step in self._refiner.narrowing_steps(row.values()))

    def _lengthening(self) -> Iterator[tuple[RowKey, Step]]:
        for key, row in self._rows.items():
            trials = list(row.values())
            cost = self._cost(key, Step(trials[0].value, trials[0].events))
            affordable = trials[0].events * (self.budget - self.spent) / cost
            yield from ((key, step) for step in self._refiner.lengthening_steps(trials, affordable))

    def _buy(self, steps: Iterator[tuple[RowKey, Step]]) -> list[tuple[RowKey, Step]]:
        """As many as the budget allows, the cheapest first. They are entered in the bill."""
        costs = {(key, s): self._cost(key, s) for key, s in steps if s.events <= MAX_EVENTS}
        bought = []
        for each in sorted(costs, key=costs.__getitem__):
            if self.spent + costs[each] <= self.budget:
                self.spent += costs[each]
                bought.append(each)
        return bought

    def _take(self, rounds: Rounds, steps: list[tuple[RowKey, Step]]) -> None:
        points = [self._point(*each) for each in steps]
        self._grid = holding(self._grid, points, [EVENTS, *([self.axis] if self.axis else [])])
        store, runs = rounds.run(self._grid, points)
        trials, finished = judge(store, runs, points), (store.status[runs] == DONE).all(1)
        for (key, step), trial, is_finished in zip(steps, trials, finished, strict=True):
            earlier = self._rows[key].get(step.value)
            if not is_finished:
                self.failed += 1
                trial = earlier or trial._replace(stability=UNDECIDED)
                trial = trial._replace(events_needed=math.nan)  # so that it is left alone
            is_added = earlier is None or earlier.is_added
            self._rows[key][step.value] = trial._replace(value=step.value, is_added=is_added)

    def _point(self, key: RowKey, step: Step) -> Point:
        along = {self.axis: (step.value,)} if self.axis else {}
        return {**dict(key), **along, EVENTS: (step.events,)}

    def _cost(self, key: RowKey, step: Step) -> int:
        return events_at(self._grid, self._point(key, step))


def _share(given: float | str) -> float:
    if isinstance(given, str) and given.endswith("%"):
        return values.number(1e-4, 100)("--tolerance", given[:-1]) / 100
    return values.number(1e-6, 1)("--tolerance", given)
