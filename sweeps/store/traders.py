"""The traders of a store's grid points, and whether their runs were long enough."""

import functools

import numpy as np

from obsim_core.models.memory import Trader
from obsim_core.statistics.cycles import cycle_shortage
from obsim_core.variables import DONE
from sweeps.grid.points import Grid
from sweeps.store.arrays import Runs
from sweeps.store.reading import Store

_PREFIX = "model.trader."


def has_trader(grid: Grid) -> bool:
    key = f"{_PREFIX}size"
    return bool(grid.fixed.get(key)) or any(key in axis.keys for axis in grid.axes)


def trader_at(grid: Grid, point: int) -> Trader | None:
    settings = grid.settings(point)
    return _trader(tuple(settings.get(_PREFIX + key) for key in Trader.declared_keys()))


@functools.lru_cache(maxsize=4096)
def _trader(given: tuple[object, ...]) -> Trader | None:
    pairs = zip(Trader.declared_keys(), given, strict=True)
    trader = Trader.from_settings({key: value for key, value in pairs if value is not None})
    return trader if trader.is_on else None


def cycle_caution(store: Store, runs: Runs) -> str | None:
    """About those of `runs` that hold too few cycles, with the remedy for the neediest."""
    grid, done = store.grid, runs[store.status[runs] == DONE]
    if not (has_trader(grid) and len(done)):
        return None
    durations, rates = (store.arrays[name].read(done) for name in ("duration", "event_rate"))
    points = done // grid.replicates
    short: dict[int, tuple[float, str]] = {}  # by point: the events of a cycle, and the advice
    traders = {point: trader_at(grid, point) for point in np.unique(points).tolist()}
    for point, duration, rate in zip(points.tolist(), durations, rates, strict=True):
        trader = traders[point]
        if trader and (shortage := cycle_shortage(trader, duration, duration * rate)):
            short[point] = max(short.get(point, (0, "")), (rate * trader.cycle_seconds, shortage))
    if not short:
        return None
    worst = max(short, key=short.__getitem__)
    where = f" at {len(short):,} of {len(traders):,} points. At {grid.describe(worst)},"
    return f"Too few cycles{where if grid.axes else ':'} {short[worst][1]}"
