"""The keys that a reactive book's file has from version 2 on."""

import numpy as np
import pytest

import obsim
from obsim_core.models.reactive import FACTOR_NAMES
from obsim_core.orders import ASK, CANCEL, LIMIT, MARKET
from obsim_core.simulators.books import rebuild_books
from tests.reactive_books import small_book
from tests.statistics import assert_proportions


def test_steady_scales_divide_what_the_scaled_orders_emit():
    excitation = np.reshape(small_book().rows("excitation"), (6, 2, 6, -1))
    excitation[:, :, [3, 5]] /= 2  # the cancellations at the best quote
    by_hand = small_book(cancel_scale=2, excitation=excitation.reshape(-1, 2))
    models = small_book(cancel_scale=2, steady_scales=True), by_hand, small_book(cancel_scale=2)
    ours, theirs, plain = (obsim.simulate(each, 400_000).event_rate.item() for each in models)
    assert ours == pytest.approx(theirs, rel=0.015) and plain > 1.04 * ours


def test_a_bound_on_the_sources_holds_a_flow_that_would_explode():
    calm = obsim.simulate(small_book(), 50_000).event_rate
    free, held = (
        obsim.simulate(small_book(memory_scale=12, **keys), 50_000).event_rate
        for keys in ({}, {"source_rate": 10, "source_burst": 50})
    )
    assert calm < held < 5 * calm and free > 100 * calm


def test_a_market_order_goes_past_a_gap_with_the_chance_of_its_reach():
    sizes = [list(row) for row in small_book().rows("sizes")]
    model = small_book(20, reach_exponent=1.5, limit_scale=0.3, sizes=[[-1, 1]] * 4 + sizes[4:])
    run = obsim.simulate(model, 50_000, trace=True)
    prices, shares = rebuild_books(model, run, 2)
    trades = np.flatnonzero(run.event_kind.values == MARKET)
    prices, shares = (each[trades, run.event_side.values[trades]] for each in (prices, shares))
    gaps = np.where(shares[:, 1] > 0, abs(prices[:, 1] - prices[:, 0]), 0)
    went_on = run.executed.values[trades] > shares[:, 0]
    assert went_on[gaps == 1].all()
    for gap in (2, 3, 5):
        assert_proportions([went_on[gaps == gap].sum()], (gaps == gap).sum(), gap**-1.5)


@pytest.mark.parametrize(("is_whole", "least", "most"), [(True, 0.97, 1), (False, 0, 0.7)])
def test_a_cancellation_takes_the_order_that_came_just_before_it(is_whole, least, most):
    run = obsim.simulate(small_book(whole_cancels=is_whole, cancel_scale=3), 50_000, trace=True)
    kind, side, level, size = (
        run[name].values for name in ("event_kind", "event_side", "event_level", "executed")
    )
    pairs = (
        (kind[:-1] == LIMIT) & (kind[1:] == CANCEL) & (np.diff(side) == 0) & (np.diff(level) == 0)
    )
    assert pairs.sum() > 500 and least <= (size[:-1] == size[1:])[pairs].mean() <= most


def even_book(typical_queue):
    """Deep, and with one rate of market orders in every state."""
    factors = {f"{name}_factors": np.ones((6, 3)) for name in FACTOR_NAMES}
    keys = {"market_rates": [1, 1, 1], "memory_scale": 0, "limit_scale": 3, "inside_scale": 9}
    model = small_book(**factors, **keys, typical_queue=typical_queue)
    return model.replace(trader={"followed": False})


@pytest.mark.filterwarnings("ignore:Misleading impact")
@pytest.mark.parametrize(
    ("typical_queue", "orders", "tilts"),
    [
        (8, [3], [0.375, 0]),
        (8, [1, 1, 1], [0.375, 0]),
        (8, [3, -3], [0, 0]),
        (4, [-5], [-0.5, -0.5, -0.25, 0]),
        (0.2, [2], [0.5] * 12 + [0] * 2),  # one order counts for six queues at most
        (0.2, [1, 1, 1], [0.5] * 24 + [0] * 2),  # and all for twelve
    ],
)
def test_net_unfollowed_shares_tilt_the_next_trades(typical_queue, orders, tilts):
    sim, buys = obsim.Simulation(even_book(typical_queue)), []
    for _ in range(250):
        fills = [sim.buy(shares) if shares > 0 else sim.sell(-shares) for shares in orders]
        run = sim.advance(8 + len(tilts), trace=True)
        if [fill.shares for fill in fills] == np.abs(orders).tolist():
            buys.append(run.event_side.values[run.event_kind.values == MARKET][: len(tilts)] == ASK)
    assert len(buys) > 200
    assert_proportions(np.sum(buys, 0), len(buys), (1 + np.array(tilts)) / 2)
