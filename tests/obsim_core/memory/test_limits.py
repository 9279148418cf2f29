"""Values that make no model, and models whose runs cannot end well."""

import numpy as np
import pytest

import obsim
from obsim import InputError, MarketMaker, OrderBook


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        (OrderBook, {"hawkes": {"market_to_limit": -0.1}}, "hawkes.market_to_limit=-0.1"),
        (OrderBook, {"hawkes": {"decay": 0}}, "hawkes.decay=0"),
        (OrderBook, {"hawkes": {"decay": [1, 2], "limit_to_limit": 0.1}}, "one ratio for each"),
        (OrderBook, {"hawkes": {"limit_to_limit": [0.1, 0.1]}}, "one ratio for each"),
        (OrderBook, {"hawkes": {"decay": [1] * 17}}, "at most 16"),
        (OrderBook, {"hawkes": {"market_to_limit": 1}, "limit_rate": 0}, "positive limit_rate"),
        (OrderBook, {"hawkes": {"dekay": 1}}, "Did you mean decay"),
        (OrderBook, {"signs": {"exponent": 0}}, "signs.exponent=0"),
        (OrderBook, {"activity": {"profile": [0, 0]}}, "a positive level"),
        (OrderBook, {"trader": {"size": 3, "slices": 4}}, "each slice needs a share"),
        (MarketMaker, {"local": {"prices": [1, 1]}}, "above the one before"),
        (MarketMaker, {"local": {"prices": [1, 2], "bid": [1, 2, 3]}}, "one factor for each"),
        (MarketMaker, {"local": {"ask": 2}}, "local.prices=null: this key needs a value"),
        (MarketMaker, {"hawkes": {"limit_to_market": 0.1}}, "market orders only"),
        (MarketMaker, {"activity": {"acts_on": "limit"}}, "market orders only"),
    ],
)
def test_values_that_make_no_model(family, keys, message):
    with pytest.raises(InputError, match=message):
        family(**keys)


def test_sections_that_change_nothing_leave_the_poisson_numbers():
    idle = OrderBook(
        hawkes={"decay": 5, "cross": 0.5},
        activity={"profile": [1, 1], "acts_on": "limit"},
        feedback={"decay": 3},
        local={"prices": [0, 1]},
        trader={"rest": 1},
    )
    assert obsim.simulate(idle, 1000).identical(obsim.simulate(OrderBook(), 1000))


@pytest.mark.parametrize("ratio", [1, 1.5, 1e6])
def test_an_exploding_flow_ends(ratio):
    model = OrderBook(hawkes={"market_to_market": ratio})
    assert "explodes" in model.explosion
    assert np.isfinite(obsim.simulate(model, 50_000).event_rate)


def test_orders_that_never_occur_do_not_explode():
    assert OrderBook(market_rate=0, hawkes={"market_to_market": 2}).explosion is None
    assert OrderBook(
        hawkes={"market_to_market": 0.3, "market_to_limit": 0.7, "limit_to_market": 1}
    ).explosion


def test_a_flow_that_dies_out_ends_with_the_reason():
    local = {"prices": [-3, 0, 3], "ask": [0, 1, 0], "bid": [0, 1, 0]}
    with pytest.raises(OverflowError, match="stalled after"):
        obsim.simulate(MarketMaker(local=local, hawkes={"market_to_market": 0.1}), 1000)


def test_a_queue_that_overflows_ends_with_the_reason():
    model = OrderBook(K=1, q=10**12, cancel_rate=0, limit_rate=9, signs={"exponent": 1})
    with pytest.raises(OverflowError, match="a queue passed"):
        obsim.simulate(model, 100_000, walls=False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_extreme_values_end_with_numbers_or_a_reason(seed):
    rng = np.random.default_rng(seed)

    def either(*choices):
        return choices[rng.integers(len(choices))]

    for _ in range(25):
        sections = {
            "hawkes": {
                "market_to_limit": either(0.5, 1e6),
                "limit_to_limit": either(0, 0.9, 9),
                "decay": either(1e-30, 1, 1e30),
            },
            "signs": {"exponent": either(0.001, 100)},
            "market_fraction": {"exponent": either(0.001, 1e6)},
            "feedback": {"strength": either(1e-30, 1, 1e30), "decay": either(1e-30, 1, 1e30)},
            "trader": {
                "size": either(1, 10**12),
                "seconds": either(0, 1e30),
                "rest": either(1e-30, 1),
            },
            "activity": {
                "reversion": either(1e-12, 1, 1e12),
                "volatility": either(1e-200, 1e-9, 1e-3),
            },
        }
        on = {name: keys for name, keys in sections.items() if rng.random() < 0.5}
        model = OrderBook(K=3, market_rate=either(1e-30, 1, 1e30), **on)
        run = obsim.simulate(model, 3000)
        assert run.event_count.sum() == 3000
        assert run.duration > 0
        assert 1 <= run.mean_spread.round(9) <= 4
