"""The paper's two files: updates of the book's numbered levels, and trades on another clock.

A queue that grows is a limit order. A queue that shrinks is a market order if a trade matches it,
and otherwise a cancellation. A price that only changes its level number is no event.
"""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from analysis.ticks.readers.names import read_name
from analysis.ticks.tape import ABSENT, PRICE_SCALE, Orders, Tape, build_book
from analysis.ticks.text.table import Rows, TextTable, require_rows, require_time_order
from obsim_core.kernel.compile import jit
from obsim_core.orders import ASK, CANCEL, LIMIT, MARKET, MAX_K

_MAX_PRICE = 9e6  # in billionths, larger prices are not exact


def read_two_files(tick_file: TextTable, trade_file: TextTable, match_window: float) -> Tape:
    counts: Counter[str] = Counter()
    ticks, trades = _read(tick_file, counts), _read(trade_file, counts)
    in_range = (ticks["level"] >= 1) & (ticks["level"] <= MAX_K)
    require_rows(tick_file.layout, ticks, in_range, "level", "is not a level: the best is 1.")
    levels = int(ticks["level"].max())
    ranks, prices = pd.factorize(ticks["price"], sort=True)
    opening = ticks["side"][(ticks["time"] == ticks["time"][0]) & (ticks["level"] == 1)]
    row, rank, shares, is_order = _variations(
        ticks["time"],
        ticks["side"],
        ticks["level"] - 1,
        np.where(ticks["quantity"] > 0, ranks, ABSENT),
        ticks["quantity"],
        (levels, len(prices)),
        len(set(opening)) == 2,
    ).T
    time, side, price = ticks["time"][row], ticks["side"][row], prices[rank]
    book = build_book(
        np.where(time == ticks["time"][0], -np.inf, time), side, price, shares.copy(), levels
    )

    index = np.flatnonzero(is_order)
    kind = np.where(shares[index] > 0, LIMIT, CANCEL).astype(np.int8)
    orders = Orders(time[index], kind, side[index], price[index], abs(shares[index]), index)
    at_best = book.rank[index] == book.best[orders.side, index - 1]
    delays = _label_market_orders(orders, at_best, trades, match_window)

    counts["rows read"] += len(ticks["time"]) + len(trades["time"])
    counts["rows that open, renumber or scroll the book"] += len(ticks["time"]) - len(
        np.unique(row[index])
    )
    counts["trades that match a change of the book"] += int(np.isfinite(delays).sum())
    counts["trades that match no change of the book"] += int(np.isnan(delays).sum())
    named = read_name(tick_file.layout.source.name)
    return Tape(
        named.instrument,
        named.date,
        "ticks and trades",
        [tick_file.layout.source.label, trade_file.layout.source.label],
        orders,
        book,
        (ticks["time"][0], ticks["time"][-1]),
        counts,
        levels,
        stated_span=named.span,
        match_delays=delays,
    )


def _read(file: TextTable, counts: Counter[str]) -> Rows:
    rows = file.read(counts)
    require_time_order(file.layout, rows)
    require_rows(file.layout, rows, rows["quantity"] >= 0, "quantity", "is negative.")
    rows["price"] = np.where(rows["quantity"] > 0, rows["price"], 0)  # an emptied level needs none
    require_rows(file.layout, rows, abs(rows["price"]) < _MAX_PRICE, "price", "is not a price.")
    return rows | {"price": np.rint(rows["price"] * PRICE_SCALE).astype(np.int64)}


def _label_market_orders(orders: Orders, at_best: Any, trades: Rows, window: float) -> Any:
    """Relabel the cancellations that a trade matches, and return each trade's delay."""
    likely = np.flatnonzero((orders.kind == CANCEL) & at_best)
    match = _match(
        (orders.time[likely], orders.price[likely], orders.size[likely]),
        (trades["time"], trades["price"], trades["quantity"]),
        window + 5e-10,  # the window's edge is inside it, whatever the rounding
    )
    found = match != ABSENT
    matched = likely[match[found]]
    orders.kind[matched] = MARKET
    delays = np.full(len(match), np.nan)
    delays[found] = trades["time"][found] - orders.time[matched]
    return delays


@jit
def _match(falls: Any, trades: Any, window: float) -> Any:
    """For each trade, the first unmatched fall within the window with its price and size."""
    (times, prices, sizes), (trade_times, trade_prices, trade_sizes) = falls, trades
    match, taken = np.full(len(trade_times), ABSENT), np.zeros(len(times), np.bool_)
    first = 0
    for trade in range(len(trade_times)):
        while first < len(times) and times[first] < trade_times[trade] - window:
            first += 1
        for i in range(first, len(times)):
            if times[i] > trade_times[trade] + window:
                break
            if not taken[i] and prices[i] == trade_prices[trade] and sizes[i] == trade_sizes[trade]:
                match[trade], taken[i] = i, True
                break
    return match


@jit
def _variations(
    times: Any, sides: Any, levels: Any, ranks: Any, sizes: Any, shape: Any, opens_whole: bool
) -> Any:
    """A row per change of a queue: the file's row, the price's rank, shares, and if it is an order.

    A renumbering takes several rows, so a price has left the book only if no level holds it after
    the last row of a timestamp. Unless the file `opens_whole`, a level's first row is no order.
    """
    depth, prices = shape
    slots, written = np.full((2, depth), ABSENT), np.zeros((2, depth), np.bool_)
    queues, holders = np.zeros((2, prices), np.int64), np.zeros((2, prices), np.int64)
    last_displaced, displaced = np.zeros((2, prices), np.int64), np.empty(len(times), np.int64)
    found, count = np.empty((2 * len(times), 4), np.int64), 0
    start = 0
    while start < len(times):
        horizons, end = (slots[0, -1], slots[1, -1]), start
        while end < len(times) and times[end] == times[start]:
            side, old = sides[end], slots[sides[end], levels[end]]
            displaced[end], slots[side, levels[end]] = old, ranks[end]
            if old != ABSENT:
                holders[side, old] -= 1
                last_displaced[side, old] = end
            if ranks[end] != ABSENT:
                holders[side, ranks[end]] += 1
            end += 1
        for row in range(start, end):
            side, old, new = sides[row], displaced[row], ranks[row]
            outwards = 1 if side == ASK else -1
            is_gone = old != ABSENT and holders[side, old] == 0 and last_displaced[side, old] == row
            if is_gone and queues[side, old]:
                scrolled = slots[side, -1] != ABSENT and outwards * (old - slots[side, -1]) > 0
                found[count, 0], found[count, 1] = row, old
                found[count, 2], found[count, 3] = -queues[side, old], start > 0 and not scrolled
                queues[side, old], count = 0, count + 1
            if new != ABSENT and sizes[row] != queues[side, new]:
                scrolled = horizons[side] != ABSENT and outwards * (new - horizons[side]) > 0
                is_new = not scrolled and (opens_whole or written[side, levels[row]])
                found[count, 0], found[count, 1] = row, new
                found[count, 2] = sizes[row] - queues[side, new]
                found[count, 3] = start > 0 and (queues[side, new] > 0 or is_new)
                queues[side, new], count = sizes[row], count + 1
            written[side, levels[row]] = True
        start = end
    return found[:count]
