"""What is kept about a trace, against direct sums and against the kernel's own statistics."""

import numpy as np
import pytest
import xarray as xr

import obsim
from analysis.paper.claims.trade_prices import TRADE_LAGS, variance_terms
from analysis.paper.traces import autocovariance_sums, join_summaries, summarise_trace
from tests.analysis.paper.runs import traced
from tests.statistics import assert_matches

# It drifts, and its frame is often empty, so that many market orders are not trades.
THIN = obsim.OrderBook(K=2, limit_rate=0.4, ask={"market_rate": 3})


def test_a_summary_agrees_with_the_kernel_on_the_same_run():
    trace = obsim.simulate(THIN, 20_000, trace=True)
    summary = summarise_trace(trace)
    assert summary.trade_count == trace.trade_count < trace.event_count.sel(kind="market").sum()
    assert summary.mid_path[-1] == pytest.approx(float(trace.drift_time * trace.duration))
    # The kernel's short lags describe only the start of a run, so compare a long one.
    for price, name in (("mid", "signature_trade"), ("trade", "signature_trade_price")):
        ours = summary.signature_trade.sel(price=price, lag=32)
        assert float(ours) == pytest.approx(float(trace[name].sel(lag=32)), rel=1e-5)


def test_autocovariance_sums_are_those_of_the_definition():
    changes = np.random.default_rng(0).normal(1, 1, 4001)
    changes = changes[1:] - 0.5 * changes[:-1]
    centred, count = changes - changes.mean(), len(changes)
    covariances = [np.mean(centred[k:] * centred[: count - k]) for k in range(17)]
    sums = autocovariance_sums(changes, np.array([1, 16, 1024]))
    for found, lag in zip(sums, (1, 16), strict=False):
        direct = covariances[0] + 2 * sum(covariances[1 : lag + 1])
        assert found == pytest.approx(direct * count / (count - 2 * lag - 1))
    assert np.isnan(sums[2])


def test_the_six_terms_add_up_to_the_trade_price_variance():
    rng = np.random.default_rng(0)
    signs = np.where(rng.random(2000) < 0.7, 1.0, -1.0)
    spreads = 1 + rng.poisson(1 + (np.roll(signs, 1) > 0))
    mids = np.cumsum(np.roll(signs, 1) * rng.integers(0, 3, 2000) / 2)
    terms = variance_terms(mids, spreads, signs)
    prices = mids + signs * spreads / 2
    direct = [np.var(prices[n:] - prices[:-n]) / n for n in TRADE_LAGS]
    np.testing.assert_allclose(terms.sel(term="trade"), direct)
    np.testing.assert_allclose(terms.drop_sel(term="trade").sum("term"), direct)
    assert (abs(terms.sel(trades=1)) > 1e-3).all()


def test_the_terms_of_the_market_maker_are_known():
    """A trade moves the mid-price its own way with chance u, and the spread is always 1."""
    u = 0.4
    terms = traced(obsim.MarketMaker(u=u), 10_000).trade_variance.sel(trades=1)
    expected = {"mid": u, "bounce": 0.5, "covariance": -u, "trade": 0.5, "spread_change": 0}
    assert_matches({term: terms.sel(term=term) for term in expected}, expected)


def test_joined_summaries_count_an_unseen_increment_as_zero():
    def summary(increments):
        counts = {"event_increments": ("increment", [1.0, 2.0]), "duration": np.nan}
        return xr.Dataset(counts, {"increment": increments})

    joined = join_summaries([summary([0, 1]), summary([-1, 0])])
    assert joined.event_increments.values.tolist() == [[0, 1, 2], [1, 2, 0]]
    assert joined.duration.isnull().all()
