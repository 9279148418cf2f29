"""One run of the order book: its memory, and the loop over blocks and checkpoints."""

from typing import Any

import numpy as np

from obsim_core.kernel import layout
from obsim_core.kernel.compile import inline, jit, step
from obsim_core.kernel.draws import LANES, fill_words
from obsim_core.kernel.layout import AREA, BLOCK, SHARES, Book, Recorder
from obsim_core.kernel.proposals import cover_queues, review, review_is_due, table_columns
from obsim_core.kernel.recorder import absorb_log, end_stretch, pass_checkpoint
from obsim_core.kernel.samplers import direct_steps, sum_cancel_rates, thinned_steps
from obsim_core.kernel.sizes import refill_sizes
from obsim_core.order_book import OrderBook
from obsim_core.variables import WINDOWS

SEED_WORDS = 4 * LANES + 4


def new_draws(words: Any) -> Any:
    draws = np.empty(1, layout.DRAWS)
    draws["lanes"], draws["generator"], draws["position"] = words[:-4], words[-4:], -1
    return draws


def new_book(model: OrderBook, start: Any = None) -> Book:
    """`start` replaces the model's starting queues, as an array by side and level."""
    K, (ask, bid) = model.K, model.flows
    columns = table_columns(K)
    cells = np.zeros((7, 2 * K + 1))
    cells[SHARES, :-1] = ask.start + bid.start if start is None else start.ravel()
    cells[layout.LIMIT_RATE, :-1] = ask.limit_rates + bid.limit_rates
    cells[layout.CANCEL_RATE, :-1] = ask.cancel_rates + bid.cancel_rates
    cells[layout.FLOOR, -1] = np.inf  # every market order leaves the hot loop
    margins = np.zeros((2, 3 * K))
    margins[0, 2 * K :], margins[1, 2 * K :] = ask.reservoir, bid.reservoir
    state = np.zeros(1, layout.BOOK)
    state["K"], state["column_shift"] = K, 65 - columns.bit_length()
    state["market_rates"] = ask.market_rate, bid.market_rate
    state["proportional"] = model.cancellation == "proportional"
    if model.cancellation == "fractional":
        state["numerator"], state["denominator"] = map(float, model.cancel_ratio.as_integer_ratio())
    return Book(
        state=state,
        cells=cells,
        margins=margins,
        table=np.empty(2 * columns, layout.PROPOSAL),
        weights=np.empty(columns),
        indices=np.empty((2, columns), np.int64),
        depth_area=np.zeros(2 * K),
        start=np.empty(2 * K),
        volumes=np.zeros(WINDOWS + 1, layout.VOLUMES),
    )


@jit
def advance_book(book: Book, all_draws: Any, laws: Any, recorder: Recorder, blocks: int) -> int:
    """Simulate up to `blocks` blocks, and say why it stopped. Pauses do not affect the result."""
    return _advance(book, all_draws[0], laws, recorder, blocks)


@step
def _advance(book: Book, draws: Any, laws: Any, recorder: Recorder, blocks: int) -> int:
    state, log = book.state[0], recorder.log[0]
    if draws.position < 0:
        _begin(book, draws, laws, log)
    while log.passed <= WINDOWS:
        remaining = log.checkpoints[log.passed] - log.events
        if remaining == 0:
            _close_window(book, draws, log)
            pass_checkpoint(recorder, state.table_rate, state.best + 1)
        elif draws.position == BLOCK:
            if blocks == 0:
                return layout.PAUSED
            blocks -= 1
            _next_block(book, draws, laws, recorder)
        else:
            _take_steps(book, draws, recorder, remaining)
            if state.overflowed:
                return layout.OVERFLOWED
    _count_used_sizes(draws, log.counts, 1)
    return layout.FINISHED


@inline
def _begin(book: Book, draws: Any, laws: Any, log: Any) -> None:
    state = book.state[0]
    while state.best < state.K and book.cells[SHARES, state.best] == 0:
        state.best += 1
    cover_queues(book)
    refill_sizes(draws, laws, log.counts, True)
    fill_words(draws.lanes, draws.words, BLOCK)
    draws.position = 0


@inline
def _take_steps(book: Book, draws: Any, recorder: Recorder, most: int) -> None:
    state = book.state[0]
    if state.direct:
        past_cap = direct_steps(book, draws, recorder, min(BLOCK, draws.position + 2 * most))
    else:
        past_cap = thinned_steps(book, draws, recorder, min(BLOCK, draws.position + most))
    if past_cap:
        log = recorder.log[0]
        if log.stretches == 0 or log.end_steps[log.stretches - 1] < log.steps:
            end_stretch(log, state.table_rate, state.best + 1)
        cover_queues(book)


@inline
def _next_block(book: Book, draws: Any, laws: Any, recorder: Recorder) -> None:
    state, log = book.state[0], recorder.log[0]
    end_stretch(log, state.table_rate, state.best + 1)
    absorb_log(recorder)
    if review_is_due(book, log.steps):
        review(book, log)
    if state.direct:
        sum_cancel_rates(state, book.cells)
    refill_sizes(draws, laws, log.counts, False)
    fill_words(draws.lanes, draws.words, BLOCK)
    draws.position = 0


@step
def _close_window(book: Book, draws: Any, log: Any) -> None:
    state, cells, volumes = book.state[0], book.cells, book.volumes[log.passed]
    for cell in range(2 * state.K):
        shares, side = cells[SHARES, cell], int(cell >= state.K)
        area, cells[AREA, cell] = cells[AREA, cell] + shares * state.now, 0
        volumes.area += area
        volumes.total += shares
        volumes.largest[side] = max(volumes.largest[side], shares)
        if log.passed == 0:
            book.start[cell] = shares
        else:
            book.depth_area[cell] += area
    state.review_time += state.now
    volumes.weight, state.now = state.now, 0
    if log.passed == 0:
        for flow in range(6):
            log.counts[flow] = 0
        _count_used_sizes(draws, log.counts, -1)


@inline
def _count_used_sizes(draws: Any, counts: Any, sign: int) -> None:
    """Each event uses one size, so the cursors count the events of the current block."""
    for flow in range(6):
        counts[flow] += sign * (np.int64(draws.cursors[flow]) - flow * BLOCK)
