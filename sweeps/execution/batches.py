"""Batches of runs: how they are cut from a plan, and what a worker does with one."""

import collections
import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from obsim_core.models.base import Model, Progress, Results
from obsim_core.models.families import FAMILIES
from obsim_core.variables import RUN_RECORD
from sweeps.execution.plan import Plan
from sweeps.grid.settings import Settings, build_point
from sweeps.statistics.loading import Statistic
from sweeps.store.arrays import Runs, Values, padded
from sweeps.store.catalogue import Measured
from sweeps.store.writer import Finished

BATCH_SECONDS = 0.4  # long enough to hide the cost of a task
_SHORTEST_BATCH_SECONDS = 0.02
_LONG_RUN_SECONDS = 0.1  # well under a batch, as a run may take several times its estimate
_HAND_BACK_SECONDS = 1.5  # a batch that was underestimated returns what it has
_MAX_BATCH_BYTES = 4 * 2**20


class Outcome(NamedTuple):
    finished: Finished
    attempted: int  # the first runs of the batch


@dataclass(frozen=True, eq=False)
class Batch:
    rows: Runs  # in the plan's list of missing runs
    runs: list[int]
    family: str
    replicates: int
    settings: dict[int, Settings]  # by point
    statistics: Mapping[int, Sequence[Statistic]]  # by run: those that it lacks
    replays: frozenset[int]  # runs that are finished but for their statistics

    def __call__(self, progress: Progress) -> Outcome:
        results: dict[int, Results] = {}
        errors: dict[int, str] = {}
        measured: dict[int, list[Measured]] = {}
        attempted, deadline, built = 0, time.monotonic() + _HAND_BACK_SECONDS, None
        for number in self.runs:
            point, replicate = divmod(number, self.replicates)
            statistics = self.statistics.get(number, ())
            attempted += 1
            try:
                if point != built:
                    model, run = build_point(self.family, self.settings[point])
                    simulate, built = model.simulator(), point
                result = simulate(run, replicate, bool(statistics), progress)
                if statistics or number in self.replays:
                    measured[number], failure = _measure_all(statistics, model, result)
                    errors |= {number: failure} if failure else {}
                if number not in self.replays:
                    results[number] = {name: result[name] for name in model.variables}
                    results[number]["stream_version"] = model.sampler.stream_version
                del result  # so that two traces are never held at once
            except Exception as error:
                errors[number] = f"{type(error).__name__}: {error}"
            if errors or time.monotonic() > deadline:  # an error is shown at once
                break
        declared = {
            **FAMILIES[self.family].variables,
            "stream_version": RUN_RECORD["stream_version"],
        }
        values = {
            name: _stacked([each[name] for each in results.values()], variable.dtype)
            for name, variable in declared.items()
        }
        finished = Finished(np.array(list(results), np.int64), values, errors, measured)
        return Outcome(finished, attempted)


def _measure_all(
    statistics: Sequence[Statistic], model: Model, result: Results
) -> tuple[list[Measured], str]:
    """Each function gets a dataset of its own, and may change it."""
    from obsim_core.simulators.datasets import results_dataset  # these import xarray
    from sweeps.statistics.measuring import StatisticFailed, measure

    measured, failures = [], []
    for statistic in statistics:
        try:
            measured.append(measure(statistic, results_dataset(model, result, trace=True)))
        except StatisticFailed as failure:
            failures.append(str(failure))
    return measured, "; ".join(failures)


def _stacked(rows: list[ArrayLike], dtype: str) -> Values:
    try:
        return np.array(rows, dtype)
    except ValueError:  # the runs differ in K or in length
        shape = tuple(map(max, zip(*map(np.shape, rows), strict=True)))
        return np.concatenate([padded(np.array([row], dtype), shape) for row in rows])


class Batcher:
    """Hands out batches of equal cost. Long runs go first, so that no worker is left with one."""

    def __init__(self, plan: Plan, batch_seconds: float = BATCH_SECONDS) -> None:
        self._plan, self._batch_seconds = plan, batch_seconds
        # Short runs keep their order, in which neighbours share a chunk of the store.
        self._order = np.argsort(-np.floor(plan.seconds / _LONG_RUN_SECONDS), kind="stable")
        self._ends = np.cumsum(plan.seconds[self._order])
        self._taken = 0
        self._returned: collections.deque[Runs] = collections.deque()
        self._max_runs = max(1, _MAX_BATCH_BYTES * plan.layout.grid.runs // plan.layout.bytes)

    def take(self, workers: int) -> Batch | None:
        if self._returned:
            return self._batch(self._returned.popleft())
        if self._taken == len(self._order):
            return None
        start, spent = self._taken, self._ends[self._taken - 1] if self._taken else 0.0
        share = max(_SHORTEST_BATCH_SECONDS, (self._ends[-1] - spent) / (4 * workers))
        end = np.searchsorted(self._ends, spent + min(self._batch_seconds, share), "right")
        self._taken = min(max(int(end), start + 1), start + self._max_runs)
        return self._batch(self._order[start : self._taken])

    def give_back(self, rows: Runs, parts: int = 1) -> None:
        self._returned.extend(part for part in np.array_split(rows, parts) if len(part))

    def _batch(self, rows: Runs) -> Batch:
        plan = self._plan
        grid, runs = plan.layout.grid, plan.missing[rows]
        points = np.unique(runs // grid.replicates).tolist()
        settings = {point: grid.settings(point) for point in points}
        statistics = {
            run: list(itertools.compress(plan.statistics, lacks))
            for run, lacks in zip(
                runs.tolist(), plan.lacks[rows] if plan.statistics else (), strict=False
            )
        }
        replays = frozenset(runs[plan.is_replay[rows]].tolist())
        return Batch(
            rows, runs.tolist(), grid.family, grid.replicates, settings, statistics, replays
        )
