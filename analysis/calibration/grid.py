"""Infers the tick size and the frame's size K."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from analysis.calibration.observation import Events
from obsim_core.orders import LIMIT, MARKET, MAX_K
from obsim_core.statistics.counting import tally

_FRAME_PERCENT = 95  # of the limit orders
_ON_GRID = 0.99  # of the orders; the rest may be stray prices between ticks


def levels_of(distances: Any, tick: int) -> Any:
    """A price between ticks counts at the next level out."""
    return -(-distances // tick)


def limit_distances(events: Events) -> Counter[int]:
    return tally(events.distance[events.kind == LIMIT])


def infer_tick(events: Events, prices: Any) -> int:
    """The step that all of a day's prices lie on, or all but a few stray ones."""
    steps = np.diff(prices)
    exact = int(np.gcd.reduce(steps))
    distances = events.distance[events.kind != MARKET]
    exact = math.gcd(exact, int(np.gcd.reduce(pd.unique(distances))))
    [(usual, _)] = tally(steps).most_common(1)
    if usual != exact and len(distances) and (distances % usual == 0).mean() >= _ON_GRID:
        return int(usual)
    return exact


def infer_frame(distances: Counter[int], tick: int) -> int:
    """The smallest K that holds _FRAME_PERCENT of the limit orders."""
    ordered = sorted(distances)
    held = np.cumsum([distances[distance] for distance in ordered])
    needed = ordered[np.searchsorted(100 * held, _FRAME_PERCENT * held[-1])]
    return min(MAX_K, int(levels_of(needed, tick)))
