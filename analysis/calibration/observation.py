"""The part of a tape that is measured, on a clock that runs only while it is.

Time counts during the trading hours, while the book has both quotes and they do not cross. Orders
count under the same condition, so leaving a period out biases no rate. Nothing here needs the tick
size or K, which are chosen once every day has been seen.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from analysis.calibration.hours import Hours, trading_hours
from analysis.calibration.options import Options, clock_text
from analysis.ticks.tape import ABSENT, BookChanges, Tape
from obsim_core.orders import ASK, BID, MARKET

_UNBOUNDED = np.iinfo(np.int64).max
_SILENCE = 0.2  # of the day, in one stretch, suggests that the market was closed


class Events(NamedTuple):
    """Measured orders. Quotes are those just before the order."""

    clock: Any
    kind: Any
    side: Any
    size: Any
    distance: Any  # from the best opposite quote
    mid: Any
    spread: Any


class States(NamedTuple):
    """The stretches between changes of the book."""

    clock: Any  # at the start
    seconds: Any
    mid: Any  # with the jumps across pauses taken out
    spread: Any
    reach: Any  # (side, state): how far from the opposite quote the file shows the book


class Observation(NamedTuple):
    seconds: float
    events: Events
    states: States
    book: BookChanges  # its `time` is the running sum of the states' seconds


class Account(NamedTuple):
    """What became of a day's rows and time."""

    label: str
    window: tuple[float, float]
    paused_seconds: float
    unquoted_seconds: float
    counts: Counter[str]
    cautions: list[str]


def observe(tape: Tape, options: Options) -> tuple[Observation | None, Account]:
    """The observation is None if the day has no time to measure."""
    hours, cautions = trading_hours(tape, options.window)
    cautions, counts, book = tape.cautions + cautions, tape.counts.copy(), tape.book
    label, (start, end) = tape.date or tape.files[0], hours.window
    trading = float(hours.elapsed[-1]) if len(hours.starts) else 0.0
    quoted = book.is_two_sided & (book.best[ASK] > book.best[BID])
    trading_clock = hours.clock(book.time)
    held = np.diff(trading_clock, append=trading) * quoted
    clock = np.append(0, held.cumsum())
    seconds = float(clock[-1])
    paused = max(0.0, end - start - trading)
    account = Account(label, hours.window, paused, max(0, trading - seconds), counts, cautions)
    first, last = hours.clock(np.array(tape.span))
    recorded = np.diff(trading_clock.clip(first, last), append=last) * quoted
    if recorded.sum() < 1e-6:
        counts["orders on days with no time to measure"] += len(tape.orders.time)
        first, last = map(clock_text, tape.span)
        cautions.append(
            f"{label} is left out: its records run from {first} to {last}, with no continuous "
            "trading in a two-sided book" + (" inside the window." if options.window else ".")
        )
        return None, account

    # Averages of the book run from the first record to the last, and stand for the whole time.
    weights = recorded * (seconds / recorded.sum())
    lasting = np.flatnonzero(held)
    states = _states(book, lasting, clock[lasting], weights[lasting])
    periods = np.searchsorted(hours.elapsed[:-1], trading_clock[lasting], "right")
    jumps = _jumps_across_pauses(states.mid, periods, len(hours.starts))
    states.mid[:] -= jumps[periods]
    events = _events(tape, hours, quoted, clock[:-1] - trading_clock, jumps, counts, options)
    if states.seconds.max() > _SILENCE * seconds and len(lasting) > 1000:
        since = clock_text(max(start, book.time[lasting[states.seconds.argmax()]]))
        cautions.append(
            f"{label}: the book stands still for {states.seconds.max():,.0f} s from {since}, which "
            "lowers every rate. If the market was closed, give --window."
        )
    return Observation(
        seconds, events, states, book._replace(time=np.append(0, weights[:-1].cumsum()))
    ), account


def _states(book: BookChanges, changes: Any, clock: Any, seconds: Any) -> States:
    ask, bid = book.prices[book.best.take(changes, axis=1)]
    horizon = book.horizon.take(changes, axis=1)
    reach = np.stack([book.prices[horizon[ASK]] - bid, ask - book.prices[horizon[BID]]])
    reach[horizon == ABSENT] = _UNBOUNDED
    return States(clock, seconds, (ask + bid) / 2, ask - bid, reach)


def _jumps_across_pauses(mids: Any, periods: Any, count: int) -> Any:
    """For each period, the sum of the price moves during the pauses before it."""
    jumps, last = np.zeros(count), np.flatnonzero(np.diff(periods))
    jumps[periods[last + 1]] = mids[last + 1] - mids[last]
    return jumps.cumsum()


def _events(
    tape: Tape,
    hours: Hours,
    quoted: Any,
    clock_offsets: Any,
    jumps: Any,
    counts: Counter[str],
    options: Options,
) -> Events:
    orders, book = tape.orders, tape.book
    state, period, size = orders.changes_before - 1, hours.period(orders.time), orders.size
    ask, bid = book.prices[book.best.take(state, axis=1)]
    distance = np.where(orders.side == ASK, orders.price - bid, ask - orders.price)
    is_fill, kept = orders.kind == MARKET, np.ones(len(state), bool)

    def keep(good: Any, reason: str) -> None:
        counts[reason] += int(np.count_nonzero(kept & ~good))
        kept[~good] = False

    keep(
        (orders.time >= hours.window[0]) & (orders.time < hours.window[1]),
        "orders outside the window",
    )
    keep(period >= 0, "orders in a halt, an auction or the wait for one")
    if not options.each_fill:
        is_first, size = _join_fills(orders.time, orders.side, size, is_fill)
        keep(is_first, "further fills of a market order")
    keep((state >= 0) & quoted[state], "orders that met a one-sided or crossed book")
    keep(is_fill | (distance > 0), "orders at or through the opposite quote")

    rows = np.flatnonzero(kept)
    ask, bid = ask[rows], bid[rows]
    clock = hours.clock(orders.time[rows]) + clock_offsets[state[rows]]
    mid = (ask + bid) / 2 - jumps[period[rows]]
    return Events(
        clock, orders.kind[rows], orders.side[rows], size[rows], distance[rows], mid, ask - bid
    )


def _join_fills(time: Any, side: Any, size: Any, is_fill: Any) -> tuple[Any, Any]:
    """Fills that share a timestamp and a side are one market order, at the row of the first."""
    is_first, size = ~is_fill, size.copy()
    for hit in (ASK, BID):
        fills = np.flatnonzero(is_fill & (side == hit))
        firsts = np.flatnonzero(np.diff(time[fills], prepend=-np.inf))
        is_first[fills[firsts]] = True
        size[fills[firsts]] = np.add.reduceat(size[fills], firsts)
    return is_first, size
