"""The table of proposals, and the caps that make its total rate independent of the book.

Under proportional cancellation, a cell proposes cancellations at `cancel_rate * cap` and accepts
each with probability `shares / cap`. That is exact for any cap at or above the queue. Caps rise
when a queue passes them and sink at regular reviews, so they only decide the speed.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.alias import build_alias
from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.layout import (
    CANCEL_RATE,
    CAP,
    CEILING,
    FLOOR,
    LIMIT_RATE,
    SHARES,
    VOLUME_LIMIT,
    Book,
)
from obsim_core.order_book import CANCEL, LIMIT, MARKET

# These tune the speed alone, but changing one changes the random stream.
CAP_HEADROOM, CAP_DECAY = 1.12, 0.85
REVIEW_STEPS_PER_COLUMN = 512
DIRECT_COST, DIRECT_COST_PER_LEVEL = 5.0, 0.1  # of one event, in thinned steps


def table_columns(K: int) -> int:
    """A power of two, so that the top bits of a word pick the column."""
    return 1 << (4 * K + 1).bit_length()


@inline
def look_up(table: Any, column_shift: Any, word: Any) -> tuple[Any, float]:
    """The row of the table that a word picks, and the word's place within its column."""
    first = (word >> column_shift) * uint64(2)
    offset = word & ((uint64(1) << column_shift) - uint64(1))
    return first + uint64(offset >= table[first].cut), float(np.int64(offset))


@step
def review_is_due(book: Book, steps: int) -> bool:
    state = book.state[0]
    period = REVIEW_STEPS_PER_COLUMN * book.weights.size
    return bool(state.proportional and steps - state.review_step >= period)


@step
def review(book: Book, log: Any) -> None:
    """Lower the caps, and take the sampler that would have been faster since the last review."""
    state = book.state[0]
    event_rate = (log.events - state.review_event) / (state.review_time + state.now)
    proposal_rate = _fit_caps(book, CAP_DECAY) + _fixed_rate(book)
    state.direct = proposal_rate > event_rate * (DIRECT_COST + DIRECT_COST_PER_LEVEL * state.K)
    state.review_step, state.review_event, state.review_time = log.steps, log.events, -state.now
    _build_table(book)


@step
def cover_queues(book: Book) -> None:
    """Raise the caps that a queue has passed."""
    _fit_caps(book, 1.0)
    if not book.state[0].direct:
        _build_table(book)


@step
def _fixed_rate(book: Book) -> float:
    state = book.state[0]
    rate: float = state.market_rates[0] + state.market_rates[1]
    for cell in range(2 * state.K):
        rate += book.cells[LIMIT_RATE, cell]
    return rate


@step
def _fit_caps(book: Book, decay: float) -> float:
    """Set the caps and the bounds of every cell; return the cancel rate of a book at its caps."""
    state, cells = book.state[0], book.cells
    rate = 0.0
    for side in range(2):
        band, first, end = 0, side * state.K, (side + 1) * state.K
        while first < end:
            last = min(end, side * state.K + 2**band)
            cap = np.floor(state.band_caps[side, band] * decay)
            for cell in range(first, last):
                if cells[CANCEL_RATE, cell] > 0 and cells[SHARES, cell] > cap:
                    cap = min(np.floor(cells[SHARES, cell] * CAP_HEADROOM), VOLUME_LIMIT)
            state.band_caps[side, band] = cap
            for cell in range(first, last):
                capped = state.proportional and cells[CANCEL_RATE, cell] > 0
                cells[CAP, cell] = cap if capped else VOLUME_LIMIT
                rate += cells[CANCEL_RATE, cell] * cap
                depth = cell - side * state.K - state.best
                cells[FLOOR, cell] = 1 if depth == 0 else 0
                cells[CEILING, cell] = 0 if depth < 0 else cells[CAP, cell]
            band, first = band + 1, last
    return rate


@step
def _build_table(book: Book) -> None:
    """Outcomes are the 2K limit cells, the 2K cancel cells, and the two market flows."""
    state, cells, weights, partners = book.state[0], book.cells, book.weights, book.indices[0]
    size = 2 * state.K
    for outcome in range(weights.size):
        weights[outcome] = 0
    for cell in range(size):
        weights[cell] = cells[LIMIT_RATE, cell]
        if not state.direct:
            cap = cells[CAP, cell] if state.proportional else 1.0
            weights[size + cell] = cells[CANCEL_RATE, cell] * cap
    weights[2 * size], weights[2 * size + 1] = state.market_rates[0], state.market_rates[1]
    state.table_rate = build_alias(weights, partners, book.indices[1])
    width = float(uint64(1) << state.column_shift)
    for column in range(weights.size):
        cut = np.floor(min(weights[column], 1.0) * width)
        book.table[2 * column].cut = uint64(cut)
        _describe(state, cells, book.table[2 * column], column, 0.0, cut)
        _describe(state, cells, book.table[2 * column + 1], partners[column], cut, width)


@inline
def _describe(state: Any, cells: Any, proposal: Any, outcome: int, low: float, high: float) -> None:
    size = 2 * state.K
    proposal.base, proposal.slope = np.inf, 0.0
    if outcome >= 2 * size:
        proposal.cell, proposal.flow = size, 2 * MARKET + outcome % 2
    elif outcome < size:
        proposal.cell, proposal.flow = outcome, 2 * LIMIT + (outcome >= state.K)
    else:
        cell = outcome - size
        proposal.cell, proposal.flow = cell, 2 * CANCEL + (cell >= state.K)
        if state.proportional:
            proposal.base, proposal.slope = low, (high - low) / max(cells[CAP, cell], 1.0)
