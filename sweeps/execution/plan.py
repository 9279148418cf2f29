"""What a request still has to run, worked out before anything is written."""

import shlex
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from obsim_core.arrays import Floats
from obsim_core.errors import InputError
from obsim_core.models.base import Sampler
from obsim_core.runs import model_digest
from obsim_core.variables import DONE
from sweeps.grid.joining import Mismatch, join, locate
from sweeps.grid.points import Grid
from sweeps.grid.settings import label
from sweeps.store.arrays import Runs
from sweeps.store.building import Source
from sweeps.store.layout import MAX_STORE_BYTES, Layout, largest_sizes
from sweeps.store.reading import Store, read_store
from sweeps.store.root import is_vacant

_POINTS_SEARCHED = 2000


@dataclass(frozen=True)
class Plan:
    layout: Layout  # of the store, once it has room for the request
    stored: Source | None  # what the store holds now, and where that goes in the layout
    wanted: Runs
    missing: Runs
    events: Floats  # of each missing run, burn-in and wall measurement included
    seconds: Floats
    samplers: frozenset[Sampler]  # that the missing runs need

    @property
    def needs_rebuilding(self) -> bool:
        if self.stored is None:
            return True
        store = self.stored.store
        lacks_variables = store.arrays.keys() != self.layout.variables.keys()
        return store.layout != self.layout or (lacks_variables and len(self.missing) > 0)

    def load_samplers(self) -> None:
        for sampler in self.samplers:
            sampler.load()

    def still_holds(self, path: Path) -> bool:
        """Whether nobody has written to the store since the plan was made."""
        return self.stored.store.is_untouched() if self.stored else is_vacant(path)


def warn_of_idle_axes(grid: Grid) -> None:
    """Such as `cancel_fraction` under proportional cancellation. Large grids are not searched."""
    if not 1 < grid.points <= _POINTS_SEARCHED:
        return
    built = (grid.build(point) for point in range(grid.points))
    points = np.array([hash((model_digest(model.identity()), run)) for model, run in built])
    for dimension, axis in enumerate(grid.axes):
        rows = np.moveaxis(points.reshape(grid.shape[:-1]), dimension, 0)
        if len(rows) > 1 and (rows == rows[0]).all():
            warnings.warn(
                f"{axis.name} has no effect here: its values give the same runs.", stacklevel=2
            )


def make_plan(grid: Grid, path: Path, overwrite: bool = False, only: Runs | None = None) -> Plan:
    """`only` narrows the request to some runs of the grid, in a store that exists."""
    if is_vacant(path):
        return _plan(grid, None)
    if overwrite:
        Store(path)  # only a store is ever overwritten
        return _plan(grid, None)
    return read_store(path, lambda store: _plan(grid, store, only))


def _plan(grid: Grid, store: Store | None, only: Runs | None = None) -> Plan:
    whole, stored = grid, None
    if store:
        whole = _joined(store, grid)
        stored = Source(store, np.arange(store.grid.runs), locate(store.grid, whole))
    wanted = np.sort(locate(grid, whole)[slice(None) if only is None else only])
    is_done = np.zeros(whole.runs, bool)
    if stored:
        is_done[stored.targets] = stored.store.status == DONE
    missing = wanted[~is_done[wanted]]
    points, point_of_run = np.unique(missing // whole.replicates, return_inverse=True)
    sizes, costs, samplers = _footprints(whole, points)
    layout = Layout(whole, largest_sizes(store.layout.sizes if store else {}, sizes))
    if store:
        layout = layout.holding(store.layout.catalogue)
    if layout.bytes > MAX_STORE_BYTES:
        raise InputError(
            f"the store would take {layout.bytes / 2**40:.1f} TiB, past the limit of 1 TiB. Every "
            "run has room for the largest K, so give the largest values a store of their own."
        )
    events, seconds = costs[point_of_run].T
    return Plan(layout, stored, wanted, missing, events, seconds, frozenset(samplers))


def _footprints(grid: Grid, points: Runs) -> tuple[dict[str, int], Floats, set[Sampler]]:
    """Building each point also checks the settings that are only wrong together."""
    samplers = set()
    sizes: dict[str, int] = {}
    last_sizes, costs = sizes, np.empty((len(points), 2))
    for i, point in enumerate(points.tolist()):
        model, run = grid.build(point)
        footprint = model.footprint(run)
        samplers.add(model.sampler)
        costs[i] = footprint.events, footprint.seconds
        if footprint.sizes != last_sizes:
            last_sizes = footprint.sizes
            sizes = largest_sizes(sizes, last_sizes)
    return sizes, costs, samplers


def _joined(store: Store, grid: Grid) -> Grid:
    try:
        return join(store.grid, grid)
    except Mismatch as mismatch:
        remedy = "Give"
        keys, grids = mismatch.fixed_keys, (store.grid, grid)
        if 0 < len(keys) <= 3 and all(key in each.fixed for key in keys for each in grids):
            both = [f"{key}={','.join(label(each.fixed[key]) for each in grids)}" for key in keys]
            remedy = f"To keep both, sweep {shlex.join(both)}. Or give"
        raise InputError(
            f"store={store.path} holds a sweep that this one cannot join. In the store, "
            f"{mismatch}. {remedy} another store=, or replace this one with --overwrite."
        ) from None
