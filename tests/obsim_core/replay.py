"""A kernel's trace, put through the reference's Algorithm 1."""

from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import obsim
from obsim_core.orders import CANCEL, LIMIT, MARKET
from obsim_core.simulators.reference import Book, Order, apply_order, event_rates, first_occupied
from tests.statistics import assert_uniform


class Replayed(NamedTuple):
    before: Book
    order: Order
    after: Book
    mid_change: float


def replay(model, run):
    book = Book(*(tuple(map(int, side)) for side in run.start_depth.values))
    columns = (run[name].values for name in ("event_kind", "event_side", "event_level", "size"))
    steps = []
    for row in np.column_stack(list(columns)).astype(int).tolist():
        steps.append(Replayed(book, Order(*row), *apply_order(model, book, Order(*row))))
        book = steps[-1].after
    return steps


def waits(run):
    return np.diff(run.time.values, prepend=0)


def assert_follows_reference(model, run):
    steps = replay(model, run)
    for (before, order, after, _), executed in zip(steps, run.executed.values, strict=True):
        level = 0 if order.kind == MARKET else order.level
        assert event_rates(model, before)[order.kind, order.side, level] > 0
        assert min(after.asks + after.bids) >= 0
        assert first_occupied(after.asks) == first_occupied(after.bids)
        gain = sum(after[order.side]) - sum(before[order.side])
        assert gain == (executed if order.kind == LIMIT else -executed)
        assert executed <= order.size
    assert run.start_spread == steps[0].before.spread
    assert_array_equal(run.ask - run.bid, [step.after.spread for step in steps])
    mids = (run.ask + run.bid - run.start_spread) / 2
    assert_array_equal(mids, np.cumsum([step.mid_change for step in steps]))
    assert_allclose(run.volume[-1], steps[-1].after.volume, rtol=1e-7)


def assert_next_events(simulated, claimed, events=15_000):
    """Under the right law, each event's rank and each scaled wait are independent uniforms."""
    run = obsim.simulate(simulated, events, burn_in=100_000, trace=True, walls=False)
    rng = np.random.default_rng(0)
    ranks, totals = [], []
    for before, order, _, _ in replay(simulated, run):
        rates = event_rates(claimed, before)
        event = order.kind, order.side, 0 if order.kind == MARKET else order.level
        below = sum(rate for other, rate in rates.items() if other < event)
        totals.append(sum(rates.values()))
        ranks.append((below + rng.random() * rates[event]) / totals[-1])
    scaled = stats.expon.cdf(waits(run) * totals)
    assert_uniform(
        events=ranks,
        waits=scaled,
        waits_before_cancellations=scaled[run.event_kind == CANCEL],
        waits_before_price_moves=scaled[np.diff(run.ask + run.bid, prepend=run.start_spread) != 0],
        waits_after_long_waits=scaled[1:][scaled[:-1] > 0.7],
    )
