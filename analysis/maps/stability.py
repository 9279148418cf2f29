"""The verdict on stability, from the runs' volume and from the wall measurement."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from analysis.maps.volume import VolumeHistory
from obsim_core.order_book import OrderBook
from obsim_core.replicates import pooled, show_estimate
from obsim_core.walls import Estimate, has_walls, slower_wall

STABLE, UNSTABLE, UNDECIDED = "stable", "unstable", "undecided"
_Z = 3.2  # standard errors that decide the sign of a wall's growth


class Verdict(NamedTuple):
    answer: str
    reason: str
    shortfall: float = math.nan  # how many times longer the runs must be, if that would settle it


class Walls(NamedTuple):
    """At the gap where the slower wall grows fastest."""

    growth: Estimate
    gap: int
    grow: bool
    shrink: bool

    def __str__(self) -> str:
        return f"walls {self.gap} apart gain {show_estimate(*self.growth)} shares/s"


def read_walls(model: OrderBook, runs: Mapping[str, Any]) -> Walls | None:
    """Each array has a row for each run. None if walls were not measured."""
    growth, errors = (
        np.concatenate([runs[name], runs[f"mean_{name}"][:, None]], axis=1)
        for name in ("wall_growth", "wall_growth_se")
    )
    growth, errors = pooled(np.moveaxis(growth, 0, -1), np.moveaxis(errors, 0, -1))
    gaps = np.flatnonzero(~np.isnan(growth[0]))
    if not len(gaps):
        return None
    by_gap = {gap + 1: slower_wall(model, growth[:, gap], errors[:, gap]) for gap in gaps.tolist()}
    z_of_any = -special.ndtri(special.ndtr(-_Z) / len(gaps))  # each gap is a chance to be fooled
    growing = [gap for gap, each in by_gap.items() if each.value > z_of_any * each.error]
    shrink = all(each.value < -_Z * each.error for each in by_gap.values())
    gap = max(growing or by_gap, key=by_gap.__getitem__)
    return Walls(by_gap[gap], gap, bool(growing), shrink)


def is_metastable(volume: VolumeHistory, walls: Walls | None) -> bool:
    """Whether the runs and the walls disagree. A book with two walls gains on both."""
    if walls and walls.grow:
        too_slow = volume.growth + _Z * volume.growth_se < 2 * walls.growth.value
        return volume.is_calm or (too_slow and not volume.diverges)
    return bool(walls and walls.shrink and volume.diverges)


def judge_stability(model: OrderBook, volume: VolumeHistory, walls: Walls | None) -> Verdict:
    growing = f"volume grows by {show_estimate(volume.growth, volume.growth_se)} shares/s"
    if is_metastable(volume, walls):
        return Verdict(UNSTABLE, f"the book is metastable: in the runs, {growing}, but {walls}")
    if walls and walls.grow:
        return Verdict(UNSTABLE, f"{growing}, and {walls}")
    if volume.diverges and _can_diverge(model):
        return Verdict(UNSTABLE, growing)
    if has_walls(model) and not walls:
        return Verdict(UNDECIDED, "runs cannot rule out walls; sweep with run.walls=true")
    if walls and not walls.shrink:
        # An estimate within its error of zero says only that the truth is about that small.
        z = max(abs(walls.growth.value) / walls.growth.error, 1) if walls.growth.error else math.nan
        return Verdict(UNDECIDED, f"too near the boundary: {walls}", ((_Z + 1.5) / z) ** 2)
    if not volume.is_calm:
        # A run much shorter than the relaxation time underestimates it.
        shortfall = max(4 * volume.shortfall, _slowest_cancellation(model) / volume.run_seconds)
        return Verdict(UNDECIDED, "the volume has not settled", shortfall)
    return Verdict(STABLE, "the volume has settled" + (f", and {walls}" if walls else ""))


def _can_diverge(model: OrderBook) -> bool:
    """Otherwise growth is a transient: cancellations that scale with a queue catch up with it."""
    nearest_fed = (
        next((c for rate, c in zip(f.limit_rates, f.cancel_rates, strict=True) if rate), 1)
        for f in model.flows
    )
    return has_walls(model) or 0 in nearest_fed


def _slowest_cancellation(model: OrderBook) -> float:
    """Seconds in which a book that is still filling would relax many times over."""
    if model.cancellation != "proportional":
        return 0.0
    return (
        30 / model.q / min((c for f in model.flows for c in f.cancel_rates if c), default=math.inf)
    )
