import numpy as np
import pytest

import obsim
from obsim import MarketMaker
from tests.statistics import Mismatch, assert_matches, replicates


def maker(buy, sell, u):
    return MarketMaker(u=u, ask={"market_rate": buy}, bid={"market_rate": sell})


def assert_closed_forms(model, buy, sell, u):
    runs = replicates(model, 200_000)
    drift, variance, rate = u * (buy - sell), u * (buy + sell), buy + sell
    per_event = u - (drift / rate) ** 2
    expected = {
        "mean_spread": 1,
        "event_rate": rate,
        "drift_time": drift,
        "sigma2_time": variance,
        "sigma2_event": per_event,
        "signature_time": variance,
        "signature_event": per_event,
        "signature_trade": per_event,
    }
    short_lags = {name: runs[name][:, :5] for name in expected if name.startswith("signature")}
    assert_matches(runs | short_lags, expected)


@pytest.mark.parametrize("values", [(1, 1, 0.5), (3, 0.5, 0.2), (0, 2e-3, 1), (1e4, 2e4, 0.9)])
def test_drift_and_variance(values):
    model, (buy, sell, u) = maker(*values), values
    assert (model.drift, model.variance) == (u * (buy - sell), u * (buy + sell))
    assert_closed_forms(model, *values)


def test_a_wrong_u_fails():
    with pytest.raises(Mismatch, match="drift_time"):
        assert_closed_forms(maker(3, 0.5, 0.204), 3, 0.5, 0.2)


def test_trade_prices_bounce_between_the_quotes():
    # Over h trades, h - 1 add u each, and the first and the last add a quarter each.
    runs, lags = replicates(MarketMaker(u=0.1), 100_000), 2 ** np.arange(5)
    bounce = {"signature": runs["signature_trade_price"][:, :5]}
    assert_matches(bounce, {"signature": (0.1 * (lags - 1) + 0.5) / lags})


def test_the_price_stands_still_if_every_quote_is_refilled():
    run = obsim.simulate(MarketMaker(u=0), 10_000)
    assert (run.drift_time, run.sigma2_event, run.sigma2_time) == (0, 0, 0)


def test_the_trace_moves_a_tick_in_the_direction_of_the_order():
    run = obsim.simulate(MarketMaker(u=1), 3_000, trace=True)
    np.testing.assert_array_equal(np.diff(run.bid, prepend=0), 1 - 2 * run.event_side)
    assert (run.ask - run.bid == 1).all()
    assert run.trade_count == run.event_count.sel(kind="market").sum() == 3_000
