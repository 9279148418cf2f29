"""The paper's book under order flow with memory. Its flows are `2 * kind + side`."""

from typing import Annotated

from numpy.typing import ArrayLike

from obsim_core.arrays import Records
from obsim_core.kernel.alias import draw_outcome, tabulate
from obsim_core.kernel.compile import inline, jit
from obsim_core.kernel.depth import close_window, settle_areas
from obsim_core.kernel.draws import exponential_from, next_word
from obsim_core.kernel.frame import frame
from obsim_core.kernel.layout import Recorder
from obsim_core.kernel.memory.cancels import CancelSums, add_shares, pick_queue, sum_side
from obsim_core.kernel.memory.fading import faded
from obsim_core.kernel.memory.layout import NO_EVENT, NO_SOURCE, Event, Memory
from obsim_core.kernel.memory.loop import Rules, make_loop
from obsim_core.kernel.memory.queues import move_frame, set_queue, set_queues, walk_book
from obsim_core.kernel.memory.reactions import side_taken
from obsim_core.kernel.records import Row, Word, dtype_of, new_record, uint64
from obsim_core.kernel.sizes import (
    SizeLaws,
    draw_size,
    fixed_point,
    fixed_size,
    part_of_queue,
    size_laws,
)
from obsim_core.kernel.vectors import WIDTH, Vector, load
from obsim_core.models.order_book import OrderBook
from obsim_core.orders import CANCEL, LIMIT, MARKET, MAX_K


class Book(CancelSums):
    proportional: bool
    fractional: bool
    fraction: Annotated[Row[Word], 2]  # see `sizes.fixed_point`
    part_exponent: float  # 1 / xi; 0 if market orders have a size of their own
    fixed_sizes: Annotated[Row[int], 3]  # by kind; 0 if random
    laws: SizeLaws
    # An alias table of levels for each flow of limit orders and cancellations.
    kept: Annotated[Row[float], 4 * MAX_K]
    partners: Annotated[Row[int], 4 * MAX_K]


_BOOK = dtype_of(Book)


def base_rates(model: OrderBook) -> list[float]:
    """By flow. Proportional cancellations have their rate in their weight."""
    proportional = model.cancellation == "proportional"
    return [
        *(flow.market_rate for flow in model.flows),
        *(sum(flow.limit_rates) for flow in model.flows),
        *(1.0 if proportional else sum(flow.cancel_rates) for flow in model.flows),
    ]


def new_book(model: OrderBook, start: ArrayLike) -> Records:
    books = new_record(_BOOK)
    book, K = books[0], model.K
    set_queues(book, start, [flow.reservoir for flow in model.flows])
    book["weights"][:6] = 1
    book["fixed_sizes"] = [fixed_size(size) or 0 for size in model.sizes]
    book["laws"] = size_laws(model.sizes)[0]
    book["proportional"] = model.cancellation == "proportional"
    book["fractional"] = model.cancellation == "fractional"
    book["fraction"] = fixed_point(model.cancel_ratio)
    if model.market_fraction:
        book["part_exponent"] = 1 / model.market_fraction.exponent
    frame(book, "cancel_rates")[:] = cancel_rates = [flow.cancel_rates for flow in model.flows]
    for index, rates in enumerate([*(flow.limit_rates for flow in model.flows), *cancel_rates]):
        if any(rates):
            table = slice(index * K, (index + 1) * K)
            book["kept"][table] = rates
            tabulate(book["kept"][table], book["partners"][table])
    return books


@inline
def _weights(book: Book, _: int) -> Vector:
    return load(book.weights, 0)


@inline
def _size(book: Book, memory: Memory, kind: int) -> int:
    size, spare = book.fixed_sizes[uint64(kind)], memory.generator.spare
    return size if size else draw_size(book.laws, kind, next_word(spare), spare)


@inline
def _queue(book: Book, side: int, level: int) -> int:
    return book.shares[uint64(book.origins[uint64(side)] + level)]


@inline
def _send(book: Book, memory: Memory, flow: int, word: Word, size: int) -> Event:
    kind, side, K, walked = flow >> 1, flow & 1, book.K, 0
    if kind == LIMIT:
        level = draw_outcome(book.kept, book.partners, (flow - 2) * K, K, word)
        before, size = _queue(book, side, level), _size(book, memory, kind)
        after = before + size
    elif kind == CANCEL:
        if book.proportional:
            level = pick_queue(book, side, word)
            if level < 0:
                return Event(NO_EVENT, NO_SOURCE, 0, 0, 0, 0)
        else:
            level = draw_outcome(book.kept, book.partners, (flow - 2) * K, K, word)
        before = _queue(book, side, level)
        size = (
            part_of_queue(book.fraction, before) if book.fractional else _size(book, memory, kind)
        )
        after = max(before - size, 0)
    else:
        side, level = side if size else side_taken(memory, side), book.best
        before = _queue(book, side, level)  # the reservoir, if the frame is empty
        if size == 0 and book.part_exponent != 0:
            left = faded(exponential_from(word, memory.generator.spare) * book.part_exponent)
            size = max(1, before - int(before * left))
        elif size == 0:
            size = _size(book, memory, kind)
        flow, after = 2 * MARKET + side, max(before - size, 0) if level < K else before
        if size > before:
            walked = walk_book(book, side, size - before)
    widening = set_queue(book, side, level, before, after)
    move = move_frame(book, side, widening) if widening else 0
    if book.proportional:
        if add_shares(book, side, level, after - before) or walked:
            sum_side(book, side)
        if widening:
            sum_side(book, 1 - side)
    return Event(flow, flow, level + 1, size, abs(after - before) + walked, move)


_advance = make_loop(Rules[Book](WIDTH, _weights, _send, settle_areas, close_window))


@jit
def advance_book(books: Row[Book], memories: Row[Memory], recorder: Recorder, blocks: int) -> int:
    """Do up to `blocks` blocks' worth of work, and say why it stopped. Pauses change no result."""
    book = books[0]
    if book.proportional and recorder.log[0].steps == 0:
        for side in range(2):
            sum_side(book, side)
    return _advance(book, memories[0], recorder, blocks)
