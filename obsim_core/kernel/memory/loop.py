"""The loop that every model with memory runs: Ogata's thinning.

    rate of a flow = weight(book) * (base + excess that fades)

Weights and bases stand still between events, and the excess only falls. So the rates just after an
event bound all later ones. A step draws a wait and a flow from those bounds, and is accepted if the
flow's faded rate still covers the draw. Whatever would raise a rate between events, a step of the
activity or a trader's slice, is a *deadline*: a wait that passes it is cut there and drawn anew.

A model brings its `Rules`, and gets a loop compiled for it.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from obsim_core.kernel import layout
from obsim_core.kernel.compile import inline, keep_cold, keep_separate, splice, step
from obsim_core.kernel.draws import exponential_from, fill_words, unit_interval
from obsim_core.kernel.layout import BLOCK, Log, Recorder, TraceRow
from obsim_core.kernel.memory.activity import advance_activity, begin_period
from obsim_core.kernel.memory.fading import fade_rates
from obsim_core.kernel.memory.layout import FLOWS, NO_EVENT, NO_SOURCE, Event, Memory
from obsim_core.kernel.memory.reactions import follow_price, locate_price, set_bases
from obsim_core.kernel.memory.trader import advance_trader, begin_cycle
from obsim_core.kernel.recorder import (
    absorb_log,
    end_stretch,
    is_tracing,
    log_order,
    pass_checkpoint,
    trace_event,
)
from obsim_core.kernel.records import Row, Word, uint64
from obsim_core.kernel.vectors import (
    WIDTH,
    Vector,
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
from obsim_core.variables import WINDOWS

# A run has stalled once it has taken this many steps, and this many more for each event.
_SPARE_STEPS, _STEPS_PER_EVENT = 10**8, 1000
# Shifting this many levels takes as long as a block's steps, and counts as one more block of work.
_LEVELS_SHIFTED_PER_BLOCK = 16384
_LONGEST_SECONDS = 1e200


class State(Protocol):
    """What the loop reads of a model's book."""

    K: int
    best: int  # the spread less one
    now: float
    overflowed: bool


Book = TypeVar("Book", bound=State)


class Rules(NamedTuple, Generic[Book]):
    flows: int  # a multiple of the vectors' width
    weights: Callable[[Book, int], Vector]  # of the flows from that one on
    # Send an order of a flow, with a random word. A size other than 0 is that of a trader's slice.
    send: Callable[[Book, Memory, int, Word, int], Event]
    settle: Callable[[Book, int], None]  # the time averages, into a window
    close_window: Callable[[Book, int], None]


def make_loop(rules: Rules[Book]) -> Callable[[Book, Memory, Recorder, int], int]:
    """A function that does up to so many blocks' worth of work, and says why it stopped."""
    settle, close_window, take_steps = rules.settle, rules.close_window, _make_steps(rules)

    @splice
    def advance(book: Book, memory: Memory, recorder: Recorder, blocks: int) -> int:
        log = recorder.log[0]
        if log.steps == 0:
            log.waits_are_drawn = True
            _start(memory)
        while log.passed <= WINDOWS:
            if log.events == log.checkpoints[log.passed]:
                close_window(book, log.passed)
                pass_checkpoint(recorder, book.best + 1)
                if log.passed == 1:
                    _end_burn_in(memory, log)
            elif blocks <= 0:
                return layout.PAUSED
            else:
                fill_words(memory.generator.lanes, memory.words, 3 * BLOCK)
                take_steps(book, memory, log, recorder.trace)
                if book.overflowed:
                    return layout.OVERFLOWED
                is_idle = log.steps > _SPARE_STEPS + _STEPS_PER_EVENT * log.events
                if is_idle or not book.now < _LONGEST_SECONDS:
                    return layout.STALLED
                blocks -= 1 + (log.stretches + 1) * book.K // _LEVELS_SHIFTED_PER_BLOCK
                settle(book, log.passed)
                absorb_log(recorder)
        return layout.FINISHED

    return advance


def _make_steps(rules: Rules[Book]) -> Callable[[Book, Memory, Log, Row[TraceRow]], None]:
    flows, weights, send = rules.flows, rules.weights, rules.send

    @inline
    def bound_rates(book: Book, memory: Memory, source: int) -> float:
        total = splat(0.0)
        for first in range(0, flows, WIDTH):
            rates = load(memory.rates, first) + load(memory.jump_sums, source * FLOWS + first)
            bounds = weights(book, first) * rates
            earlier, own = sum_of_earlier_lanes(bounds), sum_of_lanes(bounds)
            store(memory.earlier, first, total + earlier if first else earlier)
            total = total + own if first else own
        return first_lane(total)

    @inline
    def pick_flow(book: Book, memory: Memory, target: float) -> int:
        """The flow in whose bound the target lies, if its faded rate reaches that far."""
        flow, covered = -1, 0
        for first in range(0, flows, WIDTH):
            earlier = load(memory.earlier, first)
            flow += count_ones(bits(earlier <= splat(target)))
            ends = earlier + weights(book, first) * load(memory.rates, first)
            covered |= bits(splat(target) < ends) << first
        return flow if covered >> flow & 1 else NO_EVENT

    @step
    def take_steps(book: Book, memory: Memory, log: Log, trace: Row[TraceRow]) -> None:
        """One block, or as far as the next checkpoint."""
        keep_separate()
        activity, trader, words = memory.activity, memory.trader, memory.words
        last_event, source, stretch = log.checkpoints[log.passed], memory.source, 0.0
        for first in range(0, 3 * BLOCK, 3):
            total = bound_rates(book, memory, source)
            wait = exponential_from(words[uint64(first)], memory.generator.spare) / total
            seconds = wait * memory.slowness
            deadline = select(activity.left < trader.left, activity.left, trader.left)
            is_cut = not seconds < deadline
            if is_cut:
                seconds, wait = deadline, deadline * memory.speed
            fade_rates(memory, flows, source, wait)
            activity.left, trader.left = activity.left - seconds, trader.left - seconds
            book.now, stretch, source = book.now + seconds, stretch + seconds, NO_SOURCE
            log.steps += 1
            if is_cut:
                if deadline == math.inf:
                    break
                size = _meet_deadline(memory, log)
                flow = trader.side if size else NO_EVENT
            else:
                target = unit_interval(words[uint64(first + 1)]) * total
                flow, size = pick_flow(book, memory, target), 0
            if flow == NO_EVENT:
                continue
            spread = book.best + 1
            event = send(book, memory, flow, words[uint64(first + 2)], size)
            if event.flow == NO_EVENT:
                continue
            source = event.source
            stretch = _record(memory, log, trace, event, stretch, spread, book.best + 1)
            if log.events == last_event or book.overflowed:
                break
        end_stretch(log, log.steps, log.events, stretch, book.best + 1)
        memory.source = source

    return take_steps


@inline
def _record(
    memory: Memory,
    log: Log,
    trace: Row[TraceRow],
    event: Event,
    stretch: float,
    spread_before: int,
    spread: int,
) -> float:
    """Return the seconds for which the quotes have now stood still."""
    log.events += 1
    log.counts[uint64(event.flow)] += 1
    if event.flow < 2:
        log_order(log, event.flow)
    if event.move:
        end_stretch(log, log.steps, log.events, stretch, spread_before)
        log.mid += event.move
        follow_price(memory, log, event.move)
    if is_tracing(log):
        trace_event(
            log, trace, stretch, event.flow, event.level, event.size, event.executed, spread
        )
    return 0.0 if event.move else stretch


@step
def _meet_deadline(memory: Memory, log: Log) -> int:
    """Return the shares that the trader sends, if any."""
    keep_cold()
    if memory.activity.left > 0:
        return advance_trader(memory.trader, log.mid, memory.generator.spare)
    advance_activity(memory.activity, memory.generator.spare)
    set_bases(memory)
    return 0


@step
def _start(memory: Memory) -> None:
    if memory.activity.parts:
        begin_period(memory.activity, memory.generator.spare)
    if memory.local.knots:
        locate_price(memory.local, 0.0)
    set_bases(memory)


@step
def _end_burn_in(memory: Memory, log: Log) -> None:
    """The day and the trader's first order begin when the measurement does."""
    if memory.activity.parts > 1:
        begin_period(memory.activity, memory.generator.spare)
    if memory.trader.size:
        begin_cycle(memory.trader, log.mid, memory.generator.spare)
