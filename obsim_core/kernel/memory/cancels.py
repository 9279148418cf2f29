"""Proportional cancellation: each side's total rate, and the queue that a cancellation hits.

A *column* is every eighth level of a side. A cancellation picks a column with one vector, and then
a level within it.
"""

from typing import Annotated

import numpy as np

from obsim_core.kernel.compile import inline
from obsim_core.kernel.draws import unit_interval
from obsim_core.kernel.frame import CELLS
from obsim_core.kernel.memory.queues import Queues
from obsim_core.kernel.records import Row, Word, uint64
from obsim_core.kernel.vectors import (
    WIDTH,
    Vector,
    as_floats,
    bits,
    count_ones,
    first_lane,
    load,
    select,
    splat,
    store,
    sum_of_earlier_lanes,
    sum_of_lanes,
)
from obsim_core.orders import CANCEL

_LANES = np.arange(WIDTH)
# The sums are made afresh when their changes add up to this many times the total, before rounding
# error can matter.
_MOST_CHURN = 2.0**16


class CancelSums(Queues):
    cancel_rates: Annotated[Row[float], CELLS]  # per share
    weights: Annotated[Row[float], WIDTH]  # by flow; a side's cancellations weigh their total rate
    columns: Annotated[Row[float], 2 * WIDTH]
    earlier: Annotated[Row[float], WIDTH]  # room to work in
    churn: Annotated[Row[float], WIDTH]  # by side


@inline
def _only(lane: int) -> Vector:
    """One in that lane, and zero in the others."""
    lanes, chosen = load(_LANES, 0), splat(lane)
    return select((lanes < chosen) | (chosen < lanes), splat(0.0), splat(1.0))


@inline
def sum_side(book: CancelSums, side: int) -> None:
    columns, origin = splat(0.0), book.origins[uint64(side)]
    for cell in range(origin, origin + book.K, WIDTH):
        columns += load(book.cancel_rates, cell) * as_floats(load(book.shares, cell))
    store(book.columns, side * WIDTH, columns)
    total, lane = sum_of_lanes(columns), _only(2 * CANCEL + side)
    store(book.weights, 0, select(splat(0.0) < lane, total, load(book.weights, 0)))
    book.churn[uint64(side)] = first_lane(total)


@inline
def add_shares(book: CancelSums, side: int, level: int, shares: int) -> bool:
    """Return whether the side must be summed afresh."""
    gain = book.cancel_rates[uint64(book.origins[uint64(side)] + level)] * shares
    flow, first = 2 * CANCEL + side, side * WIDTH
    total = book.weights[uint64(flow)] + gain
    store(book.weights, 0, load(book.weights, 0) + _only(flow) * splat(gain))
    store(book.columns, first, load(book.columns, first) + _only(level & WIDTH - 1) * splat(gain))
    book.churn[uint64(side)] = churn = book.churn[uint64(side)] + abs(gain)
    return churn > _MOST_CHURN * total


@inline
def pick_queue(book: CancelSums, side: int, word: Word) -> int:
    """A level, in proportion to its cancel rate; -1 if rounding led to one that has none."""
    target = unit_interval(word) * book.weights[uint64(2 * CANCEL + side)]
    earlier = sum_of_earlier_lanes(load(book.columns, side * WIDTH))
    store(book.earlier, 0, earlier)
    level = count_ones(bits(earlier <= splat(target))) - 1
    target -= book.earlier[uint64(level)]
    origin = book.origins[uint64(side)]
    cell = origin + level
    for _ in range(WIDTH, book.K, WIDTH):
        target -= book.cancel_rates[uint64(cell)] * book.shares[uint64(cell)]
        level, cell = level + WIDTH * (target >= 0), cell + WIDTH
    chosen = uint64(origin + level)
    return level if book.cancel_rates[chosen] * book.shares[chosen] > 0 else -1
