"""What an order does to the book: the queues, the moving frame and the quotes."""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.depth import change_queue
from obsim_core.kernel.layout import VOLUME_LIMIT
from obsim_core.kernel.recorder import end_stretch, is_tracing, trace_event
from obsim_core.kernel.vectors import WIDTH, bits, load, lowest_one, select, splat, store
from obsim_core.order_book import MARKET


@inline
def cancelled_fraction(book: Any, shares: int) -> int:
    return int(np.ceil(shares * book.numerator / book.denominator))


@inline
def is_quiet(book: Any, cell: Any, shares: int) -> bool:
    """Whether a queue can take this value with no further effect."""
    return bool(book.floors[cell] <= shares <= book.ceilings[cell])


@inline
def execute(book: Any, log: Any, trace: Any, flow: int, cell: Any, size: int, wait: float) -> bool:
    """Apply any order in full, given its signed size. Return whether a cap was passed.

    A price move ends the open stretch, whose steps have the mean wait `wait`.
    """
    best, side = book.best, flow & 1
    origin, direction = book.origins[uint64(side)], 1 - 2 * side
    level, before = np.int64(cell) - origin, book.shares[cell]
    after, walked = max(before + size, 0), 0
    if (before + size) & -np.int64(flow >> 1 == MARKET) < 0:  # one test, which seldom holds
        walked = _walk_book(book, origin, -size - before)
    behind = first_occupied(book, origin, best + 1)
    new_best = select(
        after > 0, select(level < best, level, best), select(level == best, behind, best)
    )
    change_queue(book, cell, before, after, book.now)
    past_cap = False
    if new_best != best:
        end_stretch(log, wait, best + 1)
        log.mid += direction * (new_best - best)
        past_cap = _shift_side(book, 1 - side, new_best - best)
        set_bounds(book, new_best)
    if after > book.caps[cell] or log.tracing:
        book.overflowed |= after > VOLUME_LIMIT
        past_cap |= after > book.caps[cell]
        if is_tracing(log):
            level = best if flow >> 1 == MARKET else level
            executed = abs(after - before) + walked
            trace_event(log, trace, flow, level + 1, abs(size), executed, new_best + 1)
    return bool(past_cap)


@inline
def set_bounds(book: Any, best: int) -> None:
    """Take a new best level, and mark the cells whose emptying or filling would move a quote."""
    asks, bids = book.origins[0], book.origins[1]
    for origin in (asks, bids):
        book.floors[uint64(origin + book.best)] -= 1
        book.floors[uint64(origin + best)] += 1
    level, K, zero = 0, book.K, splat(0.0)
    while level < K:
        inside = load(book.levels, asks + level) < splat(best)
        store(book.ceilings, asks + level, select(inside, zero, load(book.caps, asks + level)))
        store(book.ceilings, bids + level, select(inside, zero, load(book.caps, bids + level)))
        level += WIDTH
    book.best = best


@inline
def first_occupied(book: Any, origin: int, level: int) -> int:
    """From `level` on. The reservoirs end the search."""
    zero = splat(0.0)
    while True:
        near, far = load(book.shares, origin + level), load(book.shares, origin + level + WIDTH)
        occupied = bits(zero < near) | bits(zero < far) << WIDTH
        if occupied != 0:
            return int(level + lowest_one(occupied))
        level += 2 * WIDTH


@step
def _walk_book(book: Any, origin: int, size: int) -> int:
    """Fill what the best queue could not, as far as the frame goes; return the shares filled."""
    filled, level = 0, book.best + 1
    while filled < size and level < book.K:
        cell = uint64(origin + level)
        taken = min(size - filled, book.shares[cell])
        change_queue(book, cell, book.shares[cell], book.shares[cell] - taken, book.now)
        filled, level = filled + taken, level + 1
    return filled


@inline
def _shift_side(book: Any, side: int, widening: int) -> bool:
    """Renumber a side after the opposite quote moved. Return whether a cap was passed."""
    now, K, reservoir = splat(book.now), splat(book.K), splat(book.reservoirs[uint64(side)])
    first = book.origins[uint64(side)]
    last = first + (book.K - 1 & -WIDTH)
    # Copy in the direction that reads each queue before overwriting it.
    cell, end = select(widening > 0, last, first), select(widening > 0, first, last)
    stride, past_cap = select(widening > 0, -WIDTH, WIDTH), 0
    while True:
        shares = select(load(book.levels, cell) < K, load(book.shares, cell - widening), reservoir)
        store(book.areas, cell, load(book.areas, cell) + (load(book.shares, cell) - shares) * now)
        store(book.shares, cell, shares)
        past_cap |= bits(load(book.caps, cell) < shares)
        if cell == end:
            return bool(past_cap)
        cell += stride
