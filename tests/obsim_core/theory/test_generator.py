import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import obsim
from obsim import InputError, Lognormal, MarketMaker, OrderBook
from obsim_core.theory.generator import transitions
from tests.obsim_core.strategies import books, models, seeded

MODEL = OrderBook(K=1, market_rate=1, limit_rate=3, cancel_rate=0.5, reservoir=2)


def volume(book):
    return book.volume


def test_generator_of_a_book_worked_by_hand():
    # Limit orders add 6 a second. The asks lose one share at 1 + 2, and the bids' last share goes
    # at 1 + 0.5, which clears the frame of all five.
    per_second = 6 - 3 - 1.5 * 5
    assert obsim.apply_generator(MODEL, volume, ([4], [1])) == per_second
    assert obsim.apply_generator(MODEL, volume, ([4], [1]), per_event=True) == per_second / 10.5


def test_null_events_count_in_event_time():
    model = MODEL.replace(cancellation="constant")
    assert obsim.apply_generator(model, volume, ([0], [0]), per_event=True) == 6 * 3 / 9


@seeded(200)
@given(models(), st.data())
def test_drift_formulas_agree_with_the_generator(model, data):
    book = data.draw(books(model.K))
    drifts = obsim.conditional_drifts(model, book)
    mid_price = math.fsum(step.rate * step.mid_change_ticks for step in transitions(model, book))
    spread = obsim.apply_generator(model, lambda book: book.spread, book)
    assert drifts == pytest.approx((mid_price, spread), abs=1e-9)


def test_a_quote_retreats_no_further_than_the_reservoir():
    buying = OrderBook(K=3, limit_rate=0, cancel_rate=0, q=5, bid={"market_rate": 0})
    assert obsim.conditional_drifts(buying, ([1, 1, 0], [1, 0, 0])) == (1.5, 3)


@pytest.mark.parametrize(
    ("model", "book", "message"),
    [
        (MODEL, ([1], [0]), "same on both sides"),
        (MODEL, ([1, 1], [1, 1]), "K=1 levels"),
        (MODEL, ([-1], [-1]), "whole number"),
        (MODEL, [1, 1], "pair of lists"),
        (MODEL.replace(limit_size=Lognormal(1, 1)), ([1], [1]), "Remove limit_size"),
        (MarketMaker(), ([1], [1]), "not the paper's order book"),
    ],
)
def test_bad_input_is_refused(model, book, message):
    with pytest.raises(InputError, match=message):
        obsim.apply_generator(model, volume, book)
    with pytest.raises(InputError, match=message):
        obsim.conditional_drifts(model, book)
