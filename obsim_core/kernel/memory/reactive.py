"""What the reactive book's flows weigh, and what their orders do."""

import math
from typing import NamedTuple

from obsim_core.kernel.alias import draw_outcome
from obsim_core.kernel.compile import inline, jit, keep_cold, step
from obsim_core.kernel.decay import coarse_fade, split_fades
from obsim_core.kernel.depth import close_window, settle_areas
from obsim_core.kernel.draws import next_word, uniform, unit_interval
from obsim_core.kernel.entries import entering_queue
from obsim_core.kernel.layout import Log, Recorder, TraceRow
from obsim_core.kernel.memory.fading import with_jump
from obsim_core.kernel.memory.layout import FLOWS, NO_SOURCE, FlowState, Order, Proposal
from obsim_core.kernel.memory.loop import Rules, count_event, make_loop, move_price, stretch_start
from obsim_core.kernel.memory.queues import (
    move_quote,
    moves_quote,
    price_order,
    set_queue,
    walk_book,
)
from obsim_core.kernel.memory.reactive_layout import KEPT_ORDERS, ReactiveState
from obsim_core.kernel.recorder import is_tracing, trace_event
from obsim_core.kernel.records import Row, Word, int64, uint64
from obsim_core.kernel.vectors import (
    WIDTH,
    Vector,
    first_lane,
    float_bits,
    load,
    seldom,
    select,
    splat,
    store,
    sum_of_earlier_lanes,
    sum_of_lanes,
)
from obsim_core.models.reactive import (
    BEHIND,
    CANCEL_BEHIND,
    INSIDE,
    MARKET_FLOW,
    MAX_SIZES,
    MOST_QUEUES_OF_AN_ORDER,
)
from obsim_core.orders import ASK, CANCEL, LIMIT, MARKET
from obsim_core.statistics.reactive_bins import (
    AWAY,
    BINS,
    IMBALANCE,
    QUEUE,
    SIDE_SOURCES,
    SPREAD,
    TREND,
    bin_of,
    imbalance,
    source_of,
)

# Pressure moves the price late, so with no bound a huge round trip would pay. One order's bound is
# lower, or a slice would lose more to this one than its opponent does.
_MOST_PRESSURE = 2.0 * MOST_QUEUES_OF_AN_ORDER
_MOST_TILT = 0.5  # the price answers a larger one out of proportion


class _Rates(NamedTuple):
    total: float


@inline
def _factor(book: ReactiveState, which: int, value: float) -> Vector:
    return load(book.factors, (which * BINS + bin_of(book.edges, which, value)) * WIDTH)


@inline
def _read_state(book: ReactiveState) -> None:
    spread = book.best + 1
    by_spread = _factor(book, SPREAD, spread)
    asks, bids = (
        book.shares[uint64(book.origins[0] + book.best)],
        book.shares[uint64(book.origins[1] + book.best)],
    )
    lean = imbalance(asks, bids)
    for side in range(2):
        away = spread - book.ask_away if side else book.ask_away
        row = side * BINS + bin_of(book.edges, IMBALANCE, -lean if side else lean)
        state = by_spread * _factor(book, AWAY, away) * load(book.tilted, row * WIDTH)
        state = state * _factor(book, TREND, -book.trend if side else book.trend)
        store(book.states, side * WIDTH, state)


@inline
def _weigh_flows(book: ReactiveState) -> None:
    for side in range(2):
        totals, state = load(book.totals, side * WIDTH), load(book.states, side * WIDTH)
        # Rounding can leave a total that should be zero just under it.
        store(book.weights, side * WIDTH, select(splat(0.0) < totals, totals, splat(0.0)) * state)


@inline
def _first_rate(book: ReactiveState, side: int, level: int, best: int) -> int:
    """Where the rates of the queue's class begin."""
    first = book.first_classes[uint64(book.K + level - best)]
    return (first + book.queue_bins[uint64(book.origins[uint64(side)] + level)]) * WIDTH


@inline
def _rate(book: ReactiveState, side: int, level: int, flow: int) -> float:
    return book.rates[uint64(_first_rate(book, side, level, book.best) + flow)]


@step
def _sum_side(book: ReactiveState, side: int) -> None:
    even = odd = splat(0.0)  # two sums, since each addition waits for the last
    for level in range(0, book.K - 1, 2):
        even += load(book.rates, _first_rate(book, side, level, book.best))
        odd += load(book.rates, _first_rate(book, side, level + 1, book.best))
    if book.K & 1:
        even += load(book.rates, _first_rate(book, side, book.K - 1, book.best))
    store(book.totals, side * WIDTH, even + odd)


@inline
def _bin_queue(book: ReactiveState, cell: int) -> None:
    book.queue_bins[uint64(cell)] = bin_of(book.edges, QUEUE, book.shares[uint64(cell)])


@inline
def _pick_level(book: ReactiveState, side: int, flow: int, word: Word) -> int:
    """Away from the best quote, near which most orders fall; -1 if rounding found none."""
    target = unit_interval(word) * book.totals[uint64(side * WIDTH + flow)]
    stride, count = (-1, book.best) if flow == INSIDE else (1, book.K - 1 - book.best)
    level = book.best
    for _ in range(count >> 2):  # four at a time, since each subtraction waits for the last
        one = _rate(book, side, level + stride, flow)
        two = one + _rate(book, side, level + 2 * stride, flow)
        three = two + _rate(book, side, level + 3 * stride, flow)
        four = three + _rate(book, side, level + 4 * stride, flow)
        if target < four:
            return level + stride * (1 + (one <= target) + (two <= target) + (three <= target))
        target, level = target - four, level + 4 * stride
    for _ in range(max(count, 0) & 3):
        level += stride
        target -= _rate(book, side, level, flow)
        if target < 0:
            return level
    return -1


@inline
def _draw_size(book: ReactiveState, flow: int, adds: bool, cell: int, word: Word) -> int:
    queue, law = book.shares[uint64(cell)], flow * BINS + book.queue_bins[uint64(cell)]
    first, count = law * MAX_SIZES, book.size_counts[uint64(law)]
    size = book.sizes[uint64(first + draw_outcome(book.kept, book.partners, first, count, word))]
    part = size
    if seldom(queue > book.last_queue_edge):
        # What is taken grows with the queue, so that none can grow for ever.
        part = int(size * (queue / book.last_queue_edge))
    return select(adds, size, select(size <= 0, queue - size, max(1, min(part, queue - 1))))


@inline
def _slot(book: ReactiveState, side: int, level: int) -> int:
    """Where a price keeps its newest orders. That does not move when the frame does."""
    return 2 * (book.first_slots[uint64(side)] + level & book.slot_mask) + side


@inline
def _whole_order(book: ReactiveState, slot: int, kind: int, queue: int, drawn: int) -> int:
    """Note a limit order's size, and give a cancellation that of the newest order, if it is known.

    Trades take the oldest orders, so they only cap that size at the queue.
    """
    top, known = (
        book.order_tops[uint64(slot)],
        select(queue > 0, book.known_orders[uint64(slot)], 0),
    )
    first, adds = slot * KEPT_ORDERS, kind == LIMIT
    newest = book.order_sizes[uint64(first + (top & KEPT_ORDERS - 1))]
    # Past the last edge, what is taken must grow with the queue.
    takes = (kind == CANCEL) & (known > 0) & (queue - newest <= book.last_queue_edge)
    book.order_sizes[uint64(first + (top + 1 & KEPT_ORDERS - 1))] = drawn
    book.order_tops[uint64(slot)] = top + adds - takes
    book.known_orders[uint64(slot)] = min(known + adds - takes, KEPT_ORDERS - 1)
    return select(takes, min(newest, queue), drawn)


@step
def _within_reach(book: ReactiveState, side: int, size: int, word: Word) -> int:
    """A market order has a limit price, at `P(reach >= ticks) = ticks ** -reach_exponent`."""
    keep_cold()
    reach = min((1 - unit_interval(word)) ** (-1 / book.reach_exponent), book.K - 1.0 - book.best)
    first, shares = book.origins[uint64(side)] + book.best, 0
    for cell in range(first, first + int(reach) + 1):
        shares += book.shares[uint64(cell)]
    return min(size, shares)


@inline
def _clip(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)


@step
def _press(book: ReactiveState, change: float) -> None:
    """The tilt is linear in net shares, so slices add up, and a buy and a sell cancel."""
    keep_cold()
    book.pressure = _clip(book.pressure + change, _MOST_PRESSURE)
    tilt = _clip(book.pressure, _MOST_TILT)
    for cell in range(MARKET_FLOW, BINS * WIDTH, WIDTH):
        factor = book.factors[IMBALANCE * BINS * WIDTH + cell]
        book.tilted[cell] = factor * (1 + tilt)
        book.tilted[BINS * WIDTH + cell] = factor * (1 - tilt)


@step
def _note_unfollowed(book: ReactiveState, order: Order, clears: bool, spare: Row[Word]) -> None:
    keep_cold()
    if book.typical_queue:
        queues = min(order.filled / book.typical_queue, MOST_QUEUES_OF_AN_ORDER)
        _press(book, (1 - 2 * order.side) * queues)
    elif clears:
        # From the mid-price to the order's mean price.
        ticks = order.premium / order.filled * (1 - 2 * order.side)
        book.ask_away = math.floor((book.best + 1) / 2 - ticks + uniform(spare))


@inline
def _sum_end(book: ReactiveState, side: int, count: int, best: int) -> Vector:
    """The rates of a side's first `count` levels, or of its last if that is negative."""
    total, first = splat(0.0), select(count < 0, book.K + count, 0)
    for level in range(first, first + abs(count)):
        total += load(book.rates, _first_rate(book, side, level, best))
    return total


@step
def _follow_quote(book: ReactiveState, side: int, widening: int, now: float) -> None:
    """Move the bins of a side that was just renumbered, and draw the queues that entered it.

    Its own quote has not moved, so only the levels that leave or enter change its totals.
    """
    origin, bins = book.origins[uint64(side)], book.queue_bins
    kept = load(book.totals, side * WIDTH) - _sum_end(book, side, -widening, book.best - widening)
    cell, stride = (origin + (book.K - 1 & -WIDTH), -WIDTH) if widening > 0 else (origin, WIDTH)
    for _ in range(0, book.K, WIDTH):
        store(bins, cell, load(bins, cell - widening))
        cell += stride
    first = book.K + widening
    book.first_slots[uint64(side)] -= widening
    for level in range(first, book.K):
        book.known_orders[uint64(_slot(book, side, level))] = 0
        cell, entry = origin + level, book.entries + level - first
        if level == book.best:  # the quote of a frame that was empty stays as it is
            _bin_queue(book, cell)
        else:
            queue = entering_queue(book.far_queues, book.far_count, entry)
            bins[uint64(cell)] = entering_queue(book.far_bins, book.far_count, entry)
            set_queue(book, cell, book.shares[uint64(cell)], queue, now)
    book.entries += max(-widening, 0)
    store(book.totals, side * WIDTH, kept + _sum_end(book, side, widening, book.best))


@inline
def _apply(
    book: ReactiveState,
    memory: FlowState,
    log: Log,
    trace: Row[TraceRow],
    slot: int,
    size: int,
    is_followed: int,
    proposal: Proposal,
) -> int:
    """With no size, it is drawn. Return the order's source."""
    side, flow, now = slot >> 3, slot & 7, proposal.now
    kind = select(flow == MARKET_FLOW, MARKET, select(flow <= BEHIND, LIMIT, CANCEL))
    level, spread, seconds = book.best, book.best + 1, now - stretch_start(log)
    if flow in (INSIDE, BEHIND, CANCEL_BEHIND):
        level = _pick_level(book, side, flow, proposal.word)
    if level < 0 or (level == book.K and size == 0):
        return NO_SOURCE
    cell = book.origins[uint64(side)] + level
    before = book.shares[uint64(cell)]
    if size == 0:
        size = _draw_size(book, flow, kind == LIMIT, cell, next_word(memory.generator.spare))
        if book.whole_cancels:
            size = _whole_order(book, _slot(book, side, level), kind, before, size)
        if seldom((kind == MARKET) & (size > before) & (book.reach_exponent > 0)):
            size = _within_reach(book, side, size, next_word(memory.generator.spare))
    # The edge of an empty frame absorbs an order from outside.
    after = max(before + select(kind == LIMIT, size, -size * (level < book.K)), 0)
    executed = abs(after - before)
    count_event(log, 2 * kind + side, True)
    if kind == MARKET and executed:
        if is_followed:
            book.ask_away = 0 if side == ASK else spread
            if seldom(book.pressure != 0):
                _press(book, -_clip(book.pressure, _MOST_TILT))
        else:
            _note_unfollowed(book, memory.order, after == 0, memory.generator.spare)
        if size > before:
            executed += walk_book(book, side, size - before, now)
            for walked in range(cell + 1, cell + book.K - level):
                _bin_queue(book, walked)
    if moves_quote(book, level, before, after):
        widening = move_quote(book, side, level, after, now)
        set_queue(book, cell, before, after, now)
        _bin_queue(book, cell)
        _follow_quote(book, 1 - side, widening, now)
        move_price(memory, log, proposal, spread, (1 - 2 * side) * widening)
        book.ask_away += widening if side == ASK else 0
        book.trend = book.trend * book.trend_fade + (0.5 - side) * widening
        _sum_side(book, side)
    elif executed:
        lost = load(book.rates, _first_rate(book, side, level, book.best))
        set_queue(book, cell, before, after, now)
        _bin_queue(book, cell)
        gain = load(book.rates, _first_rate(book, side, level, book.best)) - lost
        store(book.totals, side * WIDTH, load(book.totals, side * WIDTH) + gain)
    if level < spread:  # an order behind the quote leaves the state as it is
        _read_state(book)
    _weigh_flows(book)
    if is_tracing(log):
        trace_event(log, trace, seconds, 2 * kind + side, level + 1, size, executed, book.best + 1)
    source = source_of(flow, after == 0)
    excites = (source >= 0) & (executed > 0) & (is_followed != 0) & (book.allowance >= 1)
    book.allowance -= excites
    return select(excites, side * SIDE_SOURCES + source, NO_SOURCE)


@inline
def _bound(book: ReactiveState, memory: FlowState) -> _Rates:
    total = splat(0.0)
    for first in (0, WIDTH):
        excess = load(book.excess, first) + load(memory.jump_sums, memory.source * FLOWS + first)
        bounds = load(book.weights, first) * (splat(1.0) + excess)
        store(book.earlier, first, total + sum_of_earlier_lanes(bounds))
        total += sum_of_lanes(bounds)
    return _Rates(first_lane(total))


@inline
def _begin(book: ReactiveState, memory: FlowState) -> _Rates:
    """The totals are made afresh, so that rounding errors cannot gather."""
    for side in range(2):
        _sum_side(book, side)
    _read_state(book)
    _weigh_flows(book)
    return _bound(book, memory)


@inline
def _fade(book: ReactiveState, memory: FlowState, wait: float) -> None:
    """Add the last event's jumps, and then let `wait` pass."""
    for first in range(0, memory.decay_count, WIDTH):
        rounded, fine = split_fades(load(memory.decay_steps, first) * splat(wait))
        store(book.rounded_fades, first, rounded)
        store(book.fine_fades, first, fine)
    asks = bids = splat(0.0)
    for row in range(memory.decay_count):
        coarse = coarse_fade(float_bits(book.rounded_fades[uint64(row)]))
        factor, place = splat(coarse * book.fine_fades[uint64(row)]), row * FLOWS
        ask, bid = with_jump(memory, place) * factor, with_jump(memory, place + WIDTH) * factor
        store(memory.excess, place, ask)
        store(memory.excess, place + WIDTH, bid)
        asks, bids = asks + ask, bids + bid
    store(book.excess, 0, asks)
    store(book.excess, WIDTH, bids)
    allowance = book.allowance + book.source_rate * wait
    book.allowance = select(allowance < book.source_burst, allowance, book.source_burst)


@inline
def _take_step(
    book: ReactiveState,
    memory: FlowState,
    log: Log,
    trace: Row[TraceRow],
    rates: _Rates,
    proposal: Proposal,
) -> _Rates:
    _fade(book, memory, proposal.distance / proposal.pace)
    point, memory.source = proposal.chance * rates.total, NO_SOURCE
    slot = bin_of(book.earlier, 0, point) - 1
    end = book.earlier[uint64(slot)] + book.weights[uint64(slot)] * (1 + book.excess[uint64(slot)])
    if point < end:
        memory.source = _apply(book, memory, log, trace, slot, int64(0), int64(1), proposal)
    return _bound(book, memory)


@inline
def _send(
    book: ReactiveState,
    memory: FlowState,
    log: Log,
    trace: Row[TraceRow],
    _: _Rates,
    proposal: Proposal,
) -> _Rates:
    _fade(book, memory, proposal.distance / proposal.pace)
    order, memory.source = memory.order, NO_SOURCE
    if order.shares:
        price_order(book, order)
        slot, size = order.side * WIDTH + MARKET_FLOW, order.shares
        memory.source = _apply(book, memory, log, trace, slot, size, order.is_followed, proposal)
    return _bound(book, memory)


@inline
def _is_simple(_: ReactiveState, __: FlowState) -> bool:
    return False  # a second copy of so long a step would gain nothing


@step
def _close_window(book: ReactiveState, window: int) -> None:
    close_window(book, window)
    if window == 0:
        book.first_entry = book.entries


_advance = make_loop(
    Rules[ReactiveState, _Rates](_is_simple, _begin, _take_step, _send, settle_areas, _close_window)
)


@jit
def advance_book(
    books: Row[ReactiveState], memories: Row[FlowState], recorder: Recorder, blocks: int
) -> int:
    """Do up to `blocks` blocks' worth of work, and say why it stopped. Pauses change no result."""
    book = books[0]
    if recorder.log[0].steps == 0:
        for side in range(2):
            for level in range(book.K):
                _bin_queue(book, book.origins[side] + level)
    return _advance(book, memories[0], recorder, blocks)
