"""Flow with memory against what is known exactly, and against an independent simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import obsim
from benchmarks.memory import MODELS
from obsim import MarketMaker, OrderBook, Side
from obsim_core.kernel.memory import activity
from obsim_core.orders import MARKET
from obsim_core.runs import Run
from tests.obsim_core.replay import replay
from tests.statistics import (
    Mismatch,
    assert_matches,
    assert_proportions,
    assert_same_means,
    assert_uniform,
    replicates,
)


def test_mean_rates_of_excited_flow():
    ratios = {"market_to_market": 0.4, "market_to_limit": 0.9, "limit_to_market": 0.1}
    hawkes = ratios | {"limit_to_limit": 0.3, "cross": 0.3, "decay": 20}
    model = OrderBook(K=2, ask=Side(market_rate=4), hawkes=hawkes)
    offspring = np.kron([[0.4, 0.1], [0.9, 0.3]], [[0.7, 0.3], [0.3, 0.7]])
    exact = np.linalg.solve(np.eye(4) - offspring, [4, 1, 2, 2]).reshape(2, 2)
    runs = replicates(model, 50_000)
    rates = runs["event_count"][:, :2] / runs["duration"][:, None, None]
    assert_matches({"rates": rates}, {"rates": exact})
    assert_allclose(model.memory.mean_rates(model.base_rates), exact.sum(1))
    assert model.memory.spectral_radius == pytest.approx(max(abs(np.linalg.eigvals(offspring))))


def excited_maker(n, cross, decay=5.0, m=1.0, u=0.5):
    hawkes = {"market_to_market": n, "cross": cross, "decay": decay}
    total = np.sum(n)
    exact = 2 * m / (1 - total) * (u * (1 - u) + u**2 / (1 - total * (1 - 2 * cross)) ** 2)
    return MarketMaker(market_rate=m, u=u, hawkes=hawkes), exact


@pytest.mark.parametrize("keys", [(0.6, 0), (0.6, 0.8), ([0.3, 0.4], 0.2, [50, 2])], ids=str)
def test_the_variance_of_an_excited_market_maker(keys):
    model, exact = excited_maker(*keys)
    assert_matches(replicates(model, 100_000), {"sigma2_time": exact})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "events"),
    # The last leaves only about 100 increments at the lag that its memory needs.
    [((0.5, 0, 1), 2e5), ((0.9, 0, 1), 1e6), ((0.9, 0.5, 10), 2e5), ((0.9, 1, 0.2), 5e5)],
    ids=str,
)
@pytest.mark.long
def test_intervals_of_the_variance_cover_through_bursts(keys, events):
    model, exact = excited_maker(*keys)
    runs = replicates(model, int(events), 1000)  # the share then has an error of 0.007
    assert 0.92 <= np.mean(abs(runs["sigma2_time"] - exact) < 1.96 * runs["sigma2_time_se"]) <= 0.98


@pytest.mark.parametrize(("ratio", "market_to_limit"), [(0.5, 0.0), (0.2, 1.0)])
def test_a_wall_grows_by_the_excited_rates(ratio, market_to_limit):
    hawkes = {"market_to_market": ratio, "market_to_limit": market_to_limit, "decay": 9}
    model = OrderBook(K=1, cancellation="constant", limit_rate=2, cancel_rate=0.5, hawkes=hawkes)
    market = 1 / (1 - ratio)
    growth = 2 + market_to_limit * market - 0.5 - market
    assert_matches(replicates(model, 20_000, walls=True), {"wall_growth": growth})


@pytest.mark.parametrize("gamma", [0.3, 0.8, 1.5])
def test_the_autocorrelation_of_signs(gamma):
    # Short runs show a first run of the wrong law.
    runs = replicates(MarketMaker(signs={"exponent": gamma}), 1024, 600, burn_in=0)
    exact = special.zeta(1 + gamma, 2.0 ** np.arange(8) + 1) / special.zeta(1 + gamma)
    assert_matches(
        runs, {"sign_autocorrelation": exact, "event_rate": 2}, slack={"event_rate": 0.002}
    )


@pytest.mark.parametrize(
    "model",
    [MarketMaker(), MarketMaker(ask={"market_rate": 3}), OrderBook(K=2, signs={"exponent": 1})],
    ids=["fair", "biased", "with null orders"],
)
def test_the_autocorrelation_is_that_of_the_trace(model):
    run = obsim.simulate(model, 20_011, trace=True)
    signs = 1.0 - 2 * run.event_side.values[(run.event_kind == MARKET) & (run.executed > 0)]
    square = 0 if model.has_fair_signs else signs.mean() ** 2
    expected = [
        (np.mean(signs[lag:] * signs[:-lag]) - square) / (1 - square)
        if 8 * lag <= len(signs)
        else np.nan
        for lag in run.lag.values
    ]
    assert_allclose(run.sign_autocorrelation, expected, atol=1e-6)


def test_the_part_of_the_queue_that_a_market_order_takes():
    model = OrderBook(K=2, q=9, cancel_rate=0.01, market_fraction={"exponent": 2.5})
    steps = replay(model, obsim.simulate(model, 12_000, trace=True))
    sizes, queues = np.transpose(
        [
            (order.size, book[order.side][book.spread - 1])
            for book, order, _, _ in steps
            if order.kind == MARKET and book.spread <= model.K
        ]
    )
    jitter = np.random.default_rng(0).random(len(sizes))
    low, high = (stats.beta.cdf(shares / queues, 1, 2.5) for shares in (sizes - 1, sizes))
    assert_uniform(parts=low + jitter * (high - low))


def test_an_activity_that_acts_on_all_changes_only_the_clock():
    model = OrderBook(K=3, hawkes={"market_to_market": 0.7, "decay": 3}, feedback={"strength": 0.2})
    active = model.replace(activity={"volatility": 2, "profile": [1, 5], "period": 20})
    still, moving = (replicates(each, 30_000) for each in (model, active))
    in_events = {name: still[name] for name in ("event_count", "sigma2_event")}
    assert_same_means(moving, in_events)
    assert_same_means(moving, {"event_rate": 3 * still["event_rate"]})


@pytest.mark.parametrize(
    ("reversion", "volatility", "acts_on"), [(1, 0.5, "all"), (0.5, 3, "market"), (300, 40, "all")]
)
@pytest.mark.slow
def test_the_variance_of_counts_under_a_random_rate(reversion, volatility, acts_on):
    keys = {"reversion": reversion, "volatility": volatility, "acts_on": acts_on}
    runs = replicates(
        MarketMaker(market_rate=8, bid={"market_rate": 0}, u=1, activity=keys), 60_000
    )
    # Only buy orders come, and each moves the price: so the price counts them.
    x, extra = reversion * runs["lag_seconds"][0, 3:8], (8 * volatility / reversion) ** 2
    runs["variances"] = runs["signature_time"][:, 3:8]
    exact = {"variances": 8 + extra * (1 + np.expm1(-x) / x), "sigma2_time": 8 + extra}
    assert_matches(runs, exact | {"event_rate": 8})


@pytest.mark.slow
@pytest.mark.long
def test_the_step_of_the_activity_has_converged(monkeypatch):
    model = MarketMaker(market_rate=200, activity={"volatility": 2})

    def shape(steps):
        monkeypatch.setattr(activity, "STEPS_PER_CHANGE", steps)
        runs = replicates(model, 500_000, 96, seed=steps)
        return {name: runs[name][:, 3:11] for name in ("kurtosis_time", "signature_time")}

    usual, finest = shape(activity.STEPS_PER_CHANGE), shape(256)
    assert_same_means(usual, finest)
    with pytest.raises(Mismatch):
        assert_same_means(shape(1), finest)


def test_the_daily_profile_starts_with_the_measurement():
    keys = {"profile": [3, 0, 1], "period": 30, "reversion": 1000}
    times = obsim.simulate(MarketMaker(activity=keys), 40_000, trace=True).time.values
    times = times[times < times[-1] // 30 * 30]
    counts = np.bincount((times % 30 // 5).astype(int), minlength=6)
    assert counts[3] == 0
    assert_proportions(counts[[0, 1, 4, 5]], len(times), np.array([3, 3, 1, 1]) / 8)


def test_local_volatility_gives_the_law_of_its_birth_and_death_chain():
    local = {"prices": [-6, 0, 3], "ask": [3, 1, 0.2], "bid": [0.1, 2, 1.5]}
    grid = np.arange(-30, 31)
    up, down = (np.interp(grid, local["prices"], local[side]) for side in ("ask", "bid"))
    law = np.cumprod(np.r_[1, up[:-1] / down[1:]])
    simulate, shares = MarketMaker(local=local).simulator(), []
    for replicate in range(32):
        run = simulate(Run(events=20_000), replicate, True)
        shares.append(np.bincount(run["bid"][:-1] + 30, np.diff(run["time"]), 61) / run["duration"])
    assert_matches({"law": np.array(shares)[:, 25:34]}, {"law": (law / law.sum())[25:34]})


# From an independent simulator: the means and errors of 24 runs of 2 million events.
REFERENCE = {
    "hawkes": [(1.4966, 0.0006), (182.34, 0.10), (96.46, 0.06), (0.003767, 0.000013)],
    "signs": [(1.9199, 0.0007), (72.95, 0.02), (38.593, 0.007), (0.079, 0.002)],
    "feedback": [(3.162, 0.003), (32.59, 0.03), (68.76, 0.08), (0.0615, 0.0005)],
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    runs = replicates(MODELS[name], 2_000_000, 24)
    runs |= {"shares": runs["mean_depth"].sum((1, 2)), "at 1024": runs["signature_event"][:, 10]}
    names = "mean_spread", "shares", "event_rate", "at 1024"
    means, errors = (dict(zip(names, row, strict=True)) for row in np.transpose(REFERENCE[name]))
    assert_matches(runs, means, expected_se=errors)
