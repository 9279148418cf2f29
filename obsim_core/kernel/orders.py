"""What an order does to the book: the queues, the moving frame and the quotes.

Depth is integrated lazily. A queue's integral up to `now` is `area + shares * now`, so a change
only has to correct `area`, and nothing costs O(K) but a price move.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline
from obsim_core.kernel.layout import AREA, CAP, CEILING, FLOOR, SHARES, VOLUME_LIMIT
from obsim_core.kernel.recorder import end_stretch, is_tracing, log_trade, trace_event
from obsim_core.order_book import CANCEL, MARKET


@inline
def set_queue(cells: Any, cell: Any, shares: float, now: float) -> None:
    cells[AREA, cell] += (cells[SHARES, cell] - shares) * now
    cells[SHARES, cell] = shares


@inline
def cancelled_fraction(state: Any, shares: float) -> float:
    return float(np.ceil(shares * state.numerator / state.denominator))


@inline
def execute(
    state: Any, cells: Any, margins: Any, log: Any, trace: Any, flow: int, cell: int, change: float
) -> bool:
    """Apply any order in full; `change` is its signed size. Return whether a cap was passed."""
    K, best, side = state.K, state.best, flow & 1
    row = side * K
    past_cap = False
    if flow >> 1 == MARKET:
        level = best
        executed = _walk_book(state, cells, row, -change)
        if best < K:
            log_trade(log, side, best + 1)
    else:
        level = cell - row
        before = cells[SHARES, uint64(cell)]
        if state.numerator > 0 and flow >> 1 == CANCEL:
            change = -cancelled_fraction(state, before)
        after = max(0.0, before + change)
        set_queue(cells, uint64(cell), after, state.now)
        executed, past_cap = abs(after - before), after > cells[CAP, uint64(cell)]
        state.overflowed |= after > VOLUME_LIMIT
    new_best = min(best, level) if change > 0 else best
    while new_best < K and cells[SHARES, uint64(row + new_best)] == 0:
        new_best += 1
    if new_best != best:
        if not state.direct:  # the direct sampler ends a stretch at every event
            end_stretch(log, state.table_rate, best + 1)
        log.mid += (0.5 - side) * (new_best - best)
        past_cap |= _shift_side(state, cells, margins, 1 - side, new_best - best)
        _move_bounds(state, cells, new_best)
    if is_tracing(log):
        trace_event(log, trace, flow, level + 1, abs(change), executed, new_best + 1)
    return past_cap


@inline
def _walk_book(state: Any, cells: Any, row: int, size: float) -> float:
    """Fill a market order from the frame, as far as that goes; return the shares filled."""
    filled, level = 0.0, state.best
    while filled < size and level < state.K:
        cell = uint64(row + level)
        taken = min(size - filled, cells[SHARES, cell])
        set_queue(cells, cell, cells[SHARES, cell] - taken, state.now)
        filled, level = filled + taken, level + 1
    return filled


@inline
def _shift_side(state: Any, cells: Any, margins: Any, side: int, widening: int) -> bool:
    """Renumber a side after the opposite quote moved. Return whether a cap was passed."""
    K, now = uint64(state.K), state.now
    row, source = uint64(side) * K, uint64(state.K - widening)
    for level in range(K):
        margins[uint64(side), K + level] = cells[SHARES, row + level]
    past_cap = False
    for level in range(K):
        shares = margins[uint64(side), source + level]
        set_queue(cells, row + level, shares, now)
        past_cap |= shares > cells[CAP, row + level]
    return past_cap


@inline
def _move_bounds(state: Any, cells: Any, new_best: int) -> None:
    """Mark the cells whose emptying or filling would now move a quote."""
    K = state.K
    for level in range(min(state.best, new_best), min(max(state.best, new_best) + 1, K)):
        for cell in (uint64(level), uint64(K + level)):
            cells[FLOOR, cell] = level == new_best
            cells[CEILING, cell] = cells[CAP, cell] * (level >= new_best)
    state.best = new_best
