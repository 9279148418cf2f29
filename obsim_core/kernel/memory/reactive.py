"""What the reactive book's flows weigh, and what their orders do."""

from obsim_core.kernel.alias import draw_outcome
from obsim_core.kernel.compile import inline, jit, step
from obsim_core.kernel.depth import change_queue, close_window, settle_areas
from obsim_core.kernel.draws import next_word, unit_interval
from obsim_core.kernel.entries import entering_queue
from obsim_core.kernel.layout import Recorder
from obsim_core.kernel.memory.layout import NO_EVENT, NO_SOURCE, Event, Memory
from obsim_core.kernel.memory.loop import Rules, make_loop
from obsim_core.kernel.memory.queues import move_frame, set_queue, walk_book
from obsim_core.kernel.memory.reactive_layout import (
    AWAY,
    BINS,
    IMBALANCE,
    QUEUE,
    SIDE_SOURCES,
    SPREAD,
    TREND,
    Book,
    bin_of,
    imbalance,
    source_of,
)
from obsim_core.kernel.records import Row, Word, uint64
from obsim_core.kernel.vectors import WIDTH, Vector, load, select, splat, store
from obsim_core.models.reactive import BEHIND, CANCEL_BEHIND, INSIDE, MARKET_FLOW, MAX_SIZES
from obsim_core.orders import ASK, CANCEL, LIMIT, MARKET


@inline
def _weights(book: Book, first: int) -> Vector:
    return load(book.weights, first)


@inline
def _factor(book: Book, which: int, value: float) -> Vector:
    return load(book.factors, (which * BINS + bin_of(book.edges, which, value)) * WIDTH)


@inline
def _weigh_flows(book: Book) -> None:
    spread = book.best + 1
    by_spread = _factor(book, SPREAD, spread)
    asks, bids = (
        book.shares[uint64(book.origins[0] + book.best)],
        book.shares[uint64(book.origins[1] + book.best)],
    )
    lean = imbalance(asks, bids)
    for side in range(2):
        away = spread - book.ask_away if side else book.ask_away
        state = (
            by_spread
            * _factor(book, AWAY, away)
            * _factor(book, IMBALANCE, -lean if side else lean)
        )
        state = state * _factor(book, TREND, -book.trend if side else book.trend)
        totals = load(book.totals, side * WIDTH)
        # Rounding can leave a total that should be zero just under it.
        store(book.weights, side * WIDTH, select(splat(0.0) < totals, totals, splat(0.0)) * state)


@inline
def _class_of(book: Book, level: int, shares: int) -> int:
    first = book.first_classes[uint64(book.K + level - book.best)]
    return first + bin_of(book.edges, QUEUE, shares)


@step
def _classify_side(book: Book, side: int) -> None:
    totals, origin = splat(0.0), book.origins[uint64(side)]
    for level in range(book.K):
        cell = uint64(origin + level)
        book.classes[cell] = own = _class_of(book, level, book.shares[cell])
        totals += load(book.rates, own * WIDTH)
    store(book.totals, side * WIDTH, totals)


@inline
def _classify_queue(book: Book, side: int, level: int, shares: int) -> None:
    cell, own = uint64(book.origins[uint64(side)] + level), _class_of(book, level, shares)
    gain = load(book.rates, own * WIDTH) - load(book.rates, book.classes[cell] * WIDTH)
    store(book.totals, side * WIDTH, load(book.totals, side * WIDTH) + gain)
    book.classes[cell] = own


@inline
def _pick_level(book: Book, side: int, flow: int, word: Word) -> int:
    """Away from the best quote, near which most orders fall; -1 if rounding found none."""
    target = unit_interval(word) * book.totals[uint64(side * WIDTH + flow)]
    origin, stride = book.origins[uint64(side)], -1 if flow == INSIDE else 1
    level = book.best + stride
    while 0 <= level < book.K:
        target -= book.rates[uint64(book.classes[uint64(origin + level)] * WIDTH + flow)]
        if target < 0:
            return level
        level += stride
    return -1


@inline
def _draw_size(book: Book, flow: int, adds: bool, queue: int, word: Word) -> int:
    law = flow * BINS + bin_of(book.edges, QUEUE, queue)
    first, count = law * MAX_SIZES, book.size_counts[uint64(law)]
    size = book.sizes[uint64(first + draw_outcome(book.kept, book.partners, first, count, word))]
    if adds:
        return size
    if size <= 0:
        return queue - size
    # Past the last edge, what is taken grows with the queue, so that none can grow for ever.
    size = max(size, int(size * (queue / book.last_queue_edge)))
    return max(1, min(size, queue - 1))


@step
def _draw_entries(book: Book, side: int, count: int) -> None:
    """The last `count` levels have just entered the frame. One that is the quote stays as it is."""
    first = book.K - count
    for level in range(first + (first == book.best), book.K):
        cell = uint64(book.origins[uint64(side)] + level)
        queue = entering_queue(book.far_queues, book.far_count, book.entries + level - first)
        change_queue(book, cell, book.shares[cell], queue, book.now)
    book.entries += count


@inline
def _send(book: Book, memory: Memory, lane: int, word: Word, size: int) -> Event:
    side, flow = (lane, MARKET_FLOW) if size else (lane >> 3, lane & 7)
    kind = MARKET if flow == MARKET_FLOW else LIMIT if flow <= BEHIND else CANCEL
    level, walked = book.best, 0
    if flow in (INSIDE, BEHIND, CANCEL_BEHIND):
        level = _pick_level(book, side, flow, word)
    if level < 0 or (level == book.K and size == 0):
        return Event(NO_EVENT, NO_SOURCE, 0, 0, 0, 0)
    before = book.shares[uint64(book.origins[uint64(side)] + level)]
    if size == 0:
        size = _draw_size(book, flow, kind == LIMIT, before, next_word(memory.generator.spare))
    after = before + size if kind == LIMIT else max(before - size, 0)
    if level == book.K:  # a trader's order, which an empty frame's edge absorbs
        return Event(side, NO_SOURCE, level + 1, size, 0, 0)
    if kind == MARKET:
        book.ask_away = 0 if side == ASK else level + 1
        if size > before:
            walked = walk_book(book, side, size - before)
    move, widening = 0, set_queue(book, side, level, before, after)
    if widening:
        move = move_frame(book, side, widening)
        book.ask_away += widening if side == ASK else 0
        book.trend = book.trend * book.trend_fade + move / 2
        if widening < 0:
            _draw_entries(book, 1 - side, -widening)
        _classify_side(book, side)
        _classify_side(book, 1 - side)
    else:
        _classify_queue(book, side, level, after)
    _weigh_flows(book)
    source = source_of(flow, after == 0)
    source = NO_SOURCE if source < 0 else side * SIDE_SOURCES + source
    return Event(2 * kind + side, source, level + 1, size, abs(after - before) + walked, move)


@step
def _close_window(book: Book, window: int) -> None:
    close_window(book, window)
    if window == 0:
        book.first_entry = book.entries


_advance = make_loop(Rules[Book](2 * WIDTH, _weights, _send, settle_areas, _close_window))


@jit
def advance_book(books: Row[Book], memories: Row[Memory], recorder: Recorder, blocks: int) -> int:
    """Do up to `blocks` blocks' worth of work, and say why it stopped. Pauses change no result."""
    book = books[0]
    if recorder.log[0].steps == 0:
        for side in range(2):
            _classify_side(book, side)
        _weigh_flows(book)
    return _advance(book, memories[0], recorder, blocks)
