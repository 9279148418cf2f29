"""Single events, in the reference and in the kernel. The first two are from the paper."""

import pytest

import obsim
from obsim import OrderBook, Side
from obsim_core.orders import ASK, BID, CANCEL, LIMIT, MARKET
from obsim_core.simulators.reference import Book, Order, apply_order

FIGURE = Book((0, 0, 0, 0, 1, 3, 5, 4, 2), (0, 0, 0, 0, 1, 0, 4, 5, 3))
EMPTY = Book((0, 0, 0), (0, 0, 0))
SMALL = Book((2, 0, 30), (1, 6, 7))

# Name: book, order, further keys, the book afterwards, the change of the mid-price.
CASES = {
    "the figure's sell market order": (
        FIGURE,
        Order(MARKET, BID, 0, 1),
        {},
        Book((0, 0, 0, 0, 0, 0, 1, 3, 5), (0, 0, 0, 0, 0, 0, 4, 5, 3)),
        -1,
    ),
    "the figure's buy limit order": (
        FIGURE,
        Order(LIMIT, BID, 1, 1),
        {},
        Book((1, 3, 5, 4, 2, 4, 4, 4, 4), (1, 0, 0, 0, 1, 0, 4, 5, 3)),
        2,
    ),
    "walking the book": (SMALL, Order(MARKET, ASK, 0, 5), {}, Book((0, 0, 27), (0, 0, 1)), 1),
    "walking out of the frame": (SMALL, Order(MARKET, ASK, 0, 99), {}, EMPTY, 1.5),
    "a market order in an empty frame": (EMPTY, Order(MARKET, BID, 0, 1), {}, EMPTY, 0),
    "entering an empty frame": (
        EMPTY,
        Order(LIMIT, ASK, 2, 1),
        {"ask_reservoir": 9},
        Book((0, 1, 0), (0, 4, 4)),
        -1,
    ),
    "cancelling more than there is": (
        SMALL,
        Order(CANCEL, BID, 1, 5),
        {},
        Book((0, 2, 0), (0, 6, 7)),
        -0.5,
    ),
    "cancelling nothing": (SMALL, Order(CANCEL, ASK, 2, 1), {}, SMALL, 0),
    "a tenth of 30 is 3": (
        SMALL,
        Order(CANCEL, ASK, 3, 1),
        {"cancellation": "fractional", "cancel_fraction": 0.1},
        Book((2, 0, 27), (1, 6, 7)),
        0,
    ),
    "a fraction is rounded up": (
        SMALL,
        Order(CANCEL, BID, 3, 1),
        {"cancellation": "fractional", "cancel_fraction": 0.3},
        Book((2, 0, 30), (1, 6, 4)),
        0,
    ),
}


def model_with_one_event(book, order, ask_reservoir=None, cancellation="constant", **keys):
    at_level = [0] * (order.level - 1) + [1]
    rate = [{"market_rate": 1}, {"limit_rate": at_level}, {"cancel_rate": at_level}][order.kind]
    sides = [Side(start=book.asks, reservoir=ask_reservoir), Side(start=book.bids)]
    sides[order.side] = sides[order.side].replace(**rate)
    return OrderBook(
        K=len(book.asks),
        q=order.size,
        reservoir=4,
        market_rate=0,
        limit_rate=0,
        cancel_rate=0,
        cancellation=cancellation,
        ask=sides[ASK],
        bid=sides[BID],
        **keys,
    )


@pytest.mark.parametrize("name", CASES)
def test_the_reference(name):
    book, order, keys, after, mid_change = CASES[name]
    model = model_with_one_event(book, order, **keys)
    assert apply_order(model, book, order) == (after, mid_change)


@pytest.mark.parametrize("name", CASES)
def test_the_kernel(name):
    book, order, keys, after, mid_change = CASES[name]
    model = model_with_one_event(book, order, **keys)
    during = obsim.simulate(model, 1, burn_in=0, trace=True, walls=False)
    assert (during.ask + during.bid - book.spread).item() / 2 == mid_change
    assert (during.ask - during.bid).item() == after.spread
    later = obsim.simulate(model, 1, burn_in=1, trace=True, walls=False)
    assert later.start_depth.values.tolist() == list(map(list, after))
