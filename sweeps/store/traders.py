"""The traders of a store's grid points, and whether their runs give an impact to trust."""

import numpy as np

from obsim_core.arrays import Ints
from obsim_core.models.base import Model
from obsim_core.models.impact_law import TUNED_PACE
from obsim_core.models.memory import Trader
from obsim_core.statistics.cycles import MOST_UNFILLED, cycle_shortage, fill_shortage
from obsim_core.variables import DONE
from sweeps.grid.points import Grid
from sweeps.store.arrays import Runs
from sweeps.store.reading import Store

_MOST_BUILT = 64
_ASSUMED = (
    "Impact and cost rest on an assumption: latent liquidity, which the fit tuned to the "
    f"square-root law at {TUNED_PACE:.0%} of the market's pace. So agreement with that law is no "
    "evidence, and faster orders cost more than it gives."
)


def has_trader(grid: Grid) -> bool:
    swept = {key: 1 for axis in grid.axes for key in axis.keys}
    return Trader.is_among({**grid.fixed, **swept}, "model.")


def trader_at(grid: Grid, point: int) -> Trader | None:
    return Trader.among(grid.settings(point), "model.")


def trading_models(grid: Grid, points: Ints) -> list[Model]:
    """Those with a trader, of some evenly spaced points and of each conduct's coarsest order."""
    traders = {point: it for point in points.tolist() if (it := trader_at(grid, point))}
    ranked = sorted(traders.items(), key=lambda item: _coarseness(item[1]))
    ways = {(it.followed, it.latent > 0, it.slices > 1): point for point, it in ranked}
    chosen = {*list(traders)[:: len(traders) // _MOST_BUILT + 1], *ways.values()}
    return [grid.build(point)[0] for point in sorted(chosen)]


def _coarseness(trader: Trader) -> float:
    return trader.size / trader.slices / trader.unanswered_share


def trader_caution(store: Store, runs: Runs) -> str | None:
    grid = store.grid
    if not has_trader(grid):
        return None
    models = trading_models(grid, np.unique(runs[store.status[runs] == DONE] // grid.replicates))
    found = filter(None, (model.doubt_of_impact for model in models))
    doubts = {doubt.partition(". ")[0]: doubt for doubt in found}  # each once, with the last advice
    is_assumed = any(model.impact_law and model.conduct.latent for model in models)
    lines = [
        _cycle_caution(store, runs),
        _fill_caution(store, runs),
        *(f"Misleading impact: {doubt}" for doubt in doubts.values()),
        _ASSUMED if is_assumed else None,
    ]
    return "\n".join(filter(None, lines)) or None


def _fill_caution(store: Store, runs: Runs) -> str | None:
    grid, done = store.grid, runs[store.status[runs] == DONE]
    if not (len(done) and "unfilled_share" in store.arrays):
        return None
    points, own = np.unique(done // grid.replicates, return_inverse=True)
    each = np.nan_to_num(store.arrays["unfilled_share"].read(done))
    shares = np.bincount(own, each) / np.bincount(own)
    if not (shortage := fill_shortage(shares.max())):
        return None
    short, worst = (shares > MOST_UNFILLED).sum(), grid.describe(int(points[shares.argmax()]))
    where = f" at {short:,} of {len(points):,} points. At {worst},"
    return f"Unfilled orders{where if grid.axes else ':'} {shortage}"


def _cycle_caution(store: Store, runs: Runs) -> str | None:
    """About those of `runs` that hold too few cycles, with the remedy for the neediest."""
    grid, done = store.grid, runs[store.status[runs] == DONE]
    if not len(done):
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
