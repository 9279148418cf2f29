"""The two book diagrams. Every book after the first comes from the model's own transitions."""

from collections.abc import Sequence

import numpy as np

from analysis.output.style import BLUE, GREY, ORANGE
from analysis.paper.canvas import Canvas, Curve, Panel
from analysis.paper.exhibit import Exhibit
from obsim_core.models.order_book import OrderBook
from obsim_core.orders import ASK, BID, LIMIT, MARKET
from obsim_core.simulators.reference import Book, Order, apply_order

_MODEL = OrderBook(K=9, reservoir=4)
_PRICE_AXIS = "Price (ticks above the first best bid)"


def liquidity_cycle() -> Exhibit:
    start = Book((0, 2, 3, 5, 6, 5, 4, 4, 3), (0, 3, 4, 6, 5, 5, 4, 3, 4))
    taken = _after(start, 0, [Order(MARKET, ASK, 0, 6)])
    restored = _after(*taken, [Order(LIMIT, ASK, 3, 4), Order(LIMIT, ASK, 2, 2)])
    steps = {
        "At first": (start, 0),
        "A buy market order": taken,
        "Two sell limit orders": restored,
    }
    canvas = Canvas(1, 3, 2.7)
    for title, (book, best_bid) in steps.items():
        panel = canvas.panel("Price (ticks)", "Shares (bids negative)", title, ylim=(-7, 7))
        _draw_book(panel, book, best_bid, range(-3, 8))
        panel.axes.label_outer()
    return canvas.exhibit(
        f"A buy market order for 6 shares eats into the asks and widens the spread from "
        f"{start.spread} to {taken[0].spread} ticks. Sell limit orders for 4 and 2 shares then "
        f"bring it back to {restored[0].spread}. The first best bid is at price 0."
    )


def moving_frame() -> Exhibit:
    start = Book((0, 0, 0, 0, 1, 3, 5, 4, 2), (0, 0, 0, 0, 1, 0, 4, 5, 3))
    steps = {
        "At first": (start, 0),
        "From (a), after a sell market order": _after(start, 0, [Order(MARKET, BID, 0, 1)]),
        "From (a), after a buy limit order at level 1": _after(start, 0, [Order(LIMIT, BID, 1, 1)]),
    }
    canvas = Canvas(3, 1, 6.0)
    for title, (book, best_bid) in steps.items():
        named = f"{title}: spread {book.spread}"
        panel = canvas.panel(_PRICE_AXIS, "Shares (bids negative)", named, ylim=(-7, 7))
        _draw_book(panel, book, best_bid, range(-7, 16))
        _number_levels(panel, book, best_bid)
        panel.axes.label_outer()
    return canvas.exhibit(
        f"Two transitions of one book with K = {_MODEL.K}, orders of one share and a reservoir of "
        f"{_MODEL.reservoir}. The small numbers are the levels of each side, counted from the "
        "best opposite quote. When a quote moves, the opposite frame moves with it: prices that "
        "leave it are forgotten, and prices that enter it hold the reservoir."
    )


def _after(book: Book, best_bid: int, orders: Sequence[Order]) -> tuple[Book, int]:
    for order in orders:
        book, mid_change = apply_order(_MODEL, book, order)
        if order.side == BID:
            best_bid += round(2 * mid_change)
    return book, best_bid


def _frame_prices(book: Book, best_bid: int) -> tuple[range, range]:
    """The prices of levels 1 to K, for the asks and for the bids."""
    best_ask = best_bid + book.spread
    return (
        range(best_bid + 1, best_bid + _MODEL.K + 1),
        range(best_ask - 1, best_ask - _MODEL.K - 1, -1),
    )


def _draw_book(panel: Panel, book: Book, best_bid: int, shown: range) -> None:
    asks, bids = _frame_prices(book, best_bid)
    for label, prices, queues, sign, colour in (
        ("Asks", asks, book.asks, 1, ORANGE),
        ("Bids", bids, book.bids, -1, BLUE),
    ):
        seen = np.isin(prices, shown)
        shares = sign * np.array(queues)
        panel.bars(Curve(label, "model", np.array(prices)[seen], shares[seen]), color=colour)
    if beyond := [price for price in shown if price > asks[-1] or price < bids[-1]]:
        shares = np.where(np.array(beyond) > asks[-1], 1, -1) * _MODEL.reservoir
        panel.bars(Curve("Reservoir", "model", beyond, shares), color=GREY, alpha=0.45)
    panel.axes.axhline(0, color="black", linewidth=0.6)
    panel.axes.set_xlim(shown[0] - 0.6, shown[-1] + 0.6)
    panel.axes.set_xticks([price for price in shown if price % 2 == 0])
    panel.axes.set_yticks(range(-6, 7, 3))


def _number_levels(panel: Panel, book: Book, best_bid: int) -> None:
    for prices, height in zip(_frame_prices(book, best_bid), (6.1, -6.1), strict=True):
        for level, price in enumerate(prices, 1):
            panel.axes.text(
                price, height, str(level), ha="center", va="center", size=7, color="0.3"
            )
