"""Databento's MBP-10 records: trades, and a picture of ten levels with each record.

A trade with an aggressor is a fill. A queue that grows is a limit order, and one that shrinks by
more than was just traded at its price is a cancellation.
"""

from collections import Counter
from typing import Any

import numpy as np

from analysis.ticks.readers import records
from analysis.ticks.readers.snapshots import SnapshotDiffer
from analysis.ticks.tables.table import Rows
from analysis.ticks.tape import BookChanges, Orders, build_book
from obsim_core.kernel.compile import jit
from obsim_core.orders import ASK, CANCEL, LIMIT, MARKET


def replay_levels(rows: Rows, time: Any, counts: Counter[str]) -> tuple[Orders, BookChanges]:
    snapshots = np.stack([rows.pop(name) for name in records.LEVEL_COLUMNS])
    snapshots = snapshots.reshape(records.LEVELS, 2, 2, -1)
    snapshots[:, :, 1][snapshots[:, :, 0] == records.NO_PRICE] = 0
    differ = SnapshotDiffer(records.LEVELS)
    differ.add(snapshots)
    changes = differ.changes()
    change_times = np.where(changes.row == 0, -np.inf, time[changes.row])
    book = build_book(change_times, changes.side, changes.price, changes.shares, records.LEVELS)

    is_snapshot, is_clear = rows["flags"] & records.SNAPSHOT > 0, rows["action"] == records.CLEAR
    is_flow = ~is_snapshot & ~is_clear
    is_flow[0] = False
    is_trade = is_flow & (rows["action"] == records.TRADE)
    hit = np.where(rows["side"] == records.NO_SIDE, ASK, 1 - rows["side"]).astype(np.int64)
    quote = snapshots[0, hit, 0, np.arange(len(time)) - 1]
    inside_spread = np.where(hit == ASK, rows["price"] < quote, rows["price"] > quote)
    is_fill = is_trade & (rows["side"] != records.NO_SIDE) & ~inside_spread & (rows["size"] > 0)
    trades = is_trade, is_fill, rows["side"] == records.NO_SIDE, hit, rows["price"], rows["size"]
    is_order = is_flow[changes.row] & ~changes.scrolled
    row, kind, side, price, size, before = _label(time, trades, tuple(changes[:4]), is_order).T

    idle = is_flow & ~is_trade
    idle[row] = False
    counts["first messages, with no book before them"] += int(
        not is_snapshot[0] and not is_clear[0]
    )
    counts["clears"] += int((is_clear & ~is_snapshot).sum())
    counts["trades that are hidden or have no aggressor"] += int((is_trade & ~is_fill).sum())
    counts["rows that take filled shares off the book, or change nothing"] += int(idle.sum())
    kind, side = kind.astype(np.int8), side.astype(np.int8)
    return Orders(time[row], kind, side, price.copy(), size.copy(), before.copy()), book


@jit
def _label(time: Any, trades: Any, changes: Any, is_order: Any) -> Any:
    is_trade, is_fill, sideless, hit, trade_prices, trade_sizes = trades
    change_rows, sides, prices, shares = changes
    flow, events = np.empty((len(time) + len(prices), 6), np.int64), 0
    owed = trade_sizes * is_trade  # traded shares that are still to leave the book
    recent, change = -1, 0  # the first row of the trades that may still do so
    shown = False  # whether the book has changed since the last trade
    for row in range(len(time)):
        if shown and time[row] > time[row - 1]:
            recent = -1
        if is_trade[row]:
            recent, shown = row if recent < 0 else recent, False
        before = change
        if is_fill[row]:
            flow[events] = row, MARKET, hit[row], trade_prices[row], trade_sizes[row], before
            events += 1
        while change < len(prices) and change_rows[change] == row:
            side, price, amount = np.int64(sides[change]), prices[change], shares[change]
            for trade in range(recent, row + 1 if recent >= 0 and amount < 0 else recent):
                if trade_prices[trade] == price and (sideless[trade] or hit[trade] == side):
                    paid = min(owed[trade], -amount)
                    owed[trade], amount = owed[trade] - paid, amount + paid
            if amount and is_order[change]:
                flow[events] = (
                    row,
                    LIMIT if amount > 0 else CANCEL,
                    side,
                    price,
                    abs(amount),
                    before,
                )
                events += 1
            change, shown = change + 1, True
    return flow[:events]
