"""A trader's impact, against the market maker's closed form and an exactly solved book."""

import functools

import numpy as np
import pytest
from scipy import linalg

import obsim
from obsim_core.orders import ASK, BID, MARKET
from obsim_core.simulators.reference import Order, apply_order, event_rates, starting_book
from tests.statistics import Mismatch, assert_matches, assert_proportions, replicates

READINGS = np.arange(1, 17) / 16
MAKER = obsim.MarketMaker(
    u=0.4, ask={"market_rate": 2}, trader={"size": 11, "slices": 5, "seconds": 2, "rest": 1}
)
# The rest is short, so that an order meets the book that the last one left.
BOOK = obsim.OrderBook(
    K=2,
    limit_rate=[0.6, 0.4],
    cancel_rate=1,
    market_rate=0.3,
    ask={"market_rate": 0.6},
    trader={"size": 4, "slices": 3, "seconds": 1.5, "rest": 1},
)
LONGEST_QUEUE = 4  # a longer one has a chance under 4e-4


def maker_impact():
    """A slice of any size moves the price with chance u. A fair sign cancels the drift."""
    return MAKER.u * np.append(np.floor(5 * READINGS), np.full(16, 5))


@functools.cache
def book_impact():
    """Each matrix acts on a row: the law of the book, then the mean change of the mid-price."""
    books, moves = [starting_book(BOOK)], []
    for number, book in enumerate(books):
        orders = [(Order(*key, 1), rate) for key, rate in event_rates(BOOK, book).items() if rate]
        slices = [(Order(MARKET, side, 0, size), None) for side in (ASK, BID) for size in (1, 2)]
        for order, rate in orders + slices:
            after, change = apply_order(BOOK, book, order)
            if max(after.asks + after.bids) <= LONGEST_QUEUE:
                books += [after] * (after not in books)
                moves.append((order, rate, number, books.index(after), change))
    generator = np.zeros((len(books) + 1,) * 2)
    jumps = {(it.side, it.size): np.diag([0.0] * len(books) + [1]) for it, _ in slices}
    for order, rate, source, target, change in moves:
        if rate:
            np.add.at(generator[source], [target, source, -1], rate * np.array([1, -1, change]))
        else:
            jumps[order.side, order.size][source, [target, -1]] = 1, change
    # Slices fall on every 16th of 48 steps of the order, and readings on every third.
    moment, resting = linalg.expm(generator * 1.5 / 48), linalg.expm(generator / 16)

    def cycle(rows, side):
        for step in range(1, 49):
            rows = rows @ moment
            if step % 16 == 0:
                rows = rows @ jumps[side, 2 if step == 48 else 1]
            if step % 3 == 0:
                yield rows
        for _ in range(16):
            yield (rows := rows @ resting)

    row = np.eye(len(books) + 1)[0]
    for _ in range(8):
        row[-1] = 0
        buys, sells = (np.array(list(cycle(row, side))) for side in (ASK, BID))
        row = (buys[-1] + sells[-1]) / 2
    assert row[:-1].sum() == pytest.approx(1)
    return (buys - sells)[:, -1] / 2


CASES = pytest.mark.parametrize(
    ("model", "solve"), [(MAKER, maker_impact), (BOOK, book_impact)], ids=["maker", "book"]
)


@CASES
def test_impact_on_the_way_at_its_peak_and_afterwards(model, solve):
    runs, exact = replicates(model, 100_000), solve()
    assert_matches(runs, {"impact": exact, "peak_impact": exact[15], "lasting_impact": exact[31]})
    for wrong in (1.02 * exact, np.roll(exact, 1)):
        with pytest.raises(Mismatch):
            assert_matches(runs, {"impact": wrong})


@CASES
@pytest.mark.slow
def test_two_errors_cover_the_truth_with_as_few_cycles_as_pass_unremarked(model, solve):
    runs, exact = replicates(model, 500, count=1000, burn_in=100), solve()
    assert 30 < np.median(runs["duration"]) / model.trader.cycle_seconds < 60
    misses = abs(runs["impact"] - exact)[:, [7, 15, 31]] / runs["impact_se"][:, [7, 15, 31]]
    assert_proportions((misses < 2).sum(0), 1000, 0.947)  # Student's t at about 40 cycles
    with pytest.raises(Mismatch):
        assert_proportions((misses < 2 / 1.25).sum(0), 1000, 0.947)


def test_the_market_makers_error_has_its_closed_form():
    runs = replicates(MAKER, 50_000)
    drift, variance = 0.4 * (2 - 1), 0.4 * (2 + 1)
    found = runs["lasting_impact_se"] ** 2 * (runs["duration"] // 3)
    assert_matches(
        {"variance": found}, {"variance": 5 * 0.4 * 0.6 + 3 * variance + (3 * drift) ** 2}
    )


def test_a_short_run_says_how_long_it_should_be():
    with pytest.warns(UserWarning, match="finishes 0 of the trader's cycles"):
        assert np.isnan(obsim.simulate(MAKER, 3).peak_impact)
    with pytest.warns(UserWarning, match=r"about [5-8]\.\de\+02 events"):
        obsim.simulate(MAKER, 200)
