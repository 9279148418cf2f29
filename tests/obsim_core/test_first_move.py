"""The chance that the mid-price first moves up, from a spread of one tick.

The rates are those of Cont, Stoikov and Talreja, "A stochastic model for order book dynamics".
"""

import itertools

import numpy as np
import pytest

import obsim
from obsim_core.orders import ASK, BID, LIMIT
from obsim_core.simulators.reference import Book
from obsim_core.theory.generator import transitions
from tests.statistics import Mismatch, assert_proportions

MODEL = obsim.OrderBook(K=1, market_rate=0.94, limit_rate=1.85, cancel_rate=0.71, reservoir=5)

# By bid queue (rows) and ask queue (columns), from 1 to 5.
UP = np.array(
    [
        [0.5000, 0.3352, 0.2590, 0.2158, 0.1878],
        [0.6648, 0.5000, 0.4069, 0.3479, 0.3072],
        [0.7410, 0.5931, 0.5000, 0.4366, 0.3906],
        [0.7842, 0.6521, 0.5634, 0.5000, 0.4523],
        [0.8122, 0.6928, 0.6094, 0.5477, 0.5000],
    ]
)


def first_moves(model):
    """Rises and trials by pair of queues, from one long trace.

    A spell lasts from the limit order that closes the spread until the next move. By the Markov
    property, the first visit of each spell to a pair of queues is an independent trial.
    """
    run = obsim.simulate(model.replace(start=0), 2_000_000, burn_in=0, trace=True)
    closed = (run.ask - run.bid).values == 1
    edges = np.flatnonzero(np.diff(closed, prepend=False))
    ends = edges[1::2]
    starts = edges[::2][: len(ends)]
    events = np.flatnonzero(closed[: ends[-1]])
    spell = np.searchsorted(starts, events, side="right") - 1
    side = run.event_side.values
    change = run.executed.values * np.where(run.event_kind == LIMIT, 1, -1)

    def queue(own):
        total = np.cumsum(change * (side == own))
        at_start = np.where(side[starts] == own, 1, model.reservoir)
        return total[events] + (at_start - total[starts])[spell]

    asks, bids = queue(ASK), queue(BID)
    rose = np.diff((run.ask + run.bid).values)[ends - 1] > 0
    rises, trials = np.zeros((2, 5, 5), int)
    for row, column in np.ndindex(5, 5):
        spells = np.unique(spell[(bids == row + 1) & (asks == column + 1)])
        rises[row, column], trials[row, column] = rose[spells].sum(), len(spells)
    return rises, trials


def test_the_kernel():
    rises, trials = first_moves(MODEL)
    assert trials.min() > 3_000
    assert_proportions(rises, trials, UP)


def test_a_wrong_market_rate_fails():
    with pytest.raises(Mismatch):
        assert_proportions(*first_moves(MODEL.replace(market_rate=1.15)), UP)


def test_the_reference_by_a_linear_solve():
    deepest = 20
    queues = range(1, deepest + 1)
    books = [Book((ask,), (bid,)) for bid, ask in itertools.product(queues, queues)]
    index = {book: i for i, book in enumerate(books)}
    system, rate_up = np.zeros((len(books), len(books))), np.zeros(len(books))
    for book, i in index.items():
        for rate, after, mid_change in transitions(MODEL, book):
            system[i, i] += rate
            rate_up[i] += rate * (mid_change > 0)
            if mid_change == 0:
                system[i, index.get(after, i)] -= rate
    up = np.linalg.solve(system, rate_up).reshape(deepest, deepest)
    np.testing.assert_allclose(up[:5, :5], UP, atol=5e-5)
