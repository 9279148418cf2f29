"""Orders that are not followed, and the latent liquidity that answers them."""

import numpy as np
import pytest

import obsim
from obsim_core.models.memory import Trader
from obsim_core.orders import ASK, BID, MARKET
from tests.reactive_books import small_book
from tests.statistics import Mismatch, assert_matches, assert_proportions, replicates

READINGS = np.arange(1, 17) / 16
ORDER = {"size": 12, "slices": 4, "seconds": 2, "rest": 6}
EXCITED = {"market_to_market": 0.5, "decay": 20}


def waiting(ages, seconds):
    return (1 + np.asarray(ages) / seconds) ** -0.5


def maker_impact(u, latent, seconds, slices=4):
    """Each slice moves the price by u, and its opponent takes that back."""
    ages = np.append(2 * READINGS, 2 + 6 * READINGS)[:, None] - np.linspace(0, 2, slices + 1)[1:]
    left = 1 - latent + latent * waiting(ages.clip(0), seconds)
    return u * (left * (ages > -1e-9)).sum(1)


@pytest.mark.parametrize(("latent", "seconds"), [(1, 0.5), (0.4, 2)])
def test_the_market_makers_impact_fades_by_its_closed_form(latent, seconds):
    trader = ORDER | {"followed": False, "latent": latent, "latent_seconds": seconds}
    runs = replicates(obsim.MarketMaker(u=0.8, hawkes=EXCITED, trader=trader), 50_000)
    assert_matches(runs, {"impact": maker_impact(0.8, latent, seconds)})
    with pytest.raises(Mismatch):
        assert_matches(runs, {"impact": maker_impact(0.8, latent, 1.5 * seconds)})


def test_a_slice_that_is_followed_has_its_offspring():
    """One each, at a branching ratio of a half. Its opponent has none."""
    trader = ORDER | {"latent": 1, "latent_seconds": 0.5}
    runs = replicates(obsim.MarketMaker(u=0.8, hawkes=EXCITED, trader=trader), 50_000)
    assert_matches(runs, {"lasting_impact": maker_impact(0.8, 1, 0.5)[-1] + 4 * 0.8})


QUIET = {
    "paper": lambda trader: obsim.OrderBook(
        market_rate=0, cancel_rate=0.02, hawkes=EXCITED, trader=trader
    ),
    "formula": lambda trader: obsim.FormulaBook(
        market_rate="20 * echo",
        limit_rate="1",
        cancel_rate="0.02 * shares",
        memories={"echo": {"decay": 40, "counts": "market"}},
        trader=trader,
    ),
    "reactive": lambda trader: small_book(market_scale=0, cancel_scale=0.2).replace(trader=trader),
}


@pytest.mark.filterwarnings("ignore:Misleading impact")
@pytest.mark.parametrize("family", QUIET)
def test_a_users_orders_draw_opponents_after_their_delay_and_nothing_else(family):
    """More wait at once than the kernel holds apart."""
    sim = obsim.Simulation(QUIET[family]({"followed": False, "latent": 1, "latent_seconds": 2}))
    sent, times = [], []
    for _ in range(400):
        sent += [sim.time] * sim.buy(1).shares
        run = sim.advance(0.25, trace=True)
        is_trade = run.event_kind.values == MARKET
        assert (run.event_side.values[is_trade] == BID).all() and (run["size"][is_trade] == 1).all()
        times += run.time.values[is_trade].tolist()
    expected = 1 - waiting(sim.time - np.array(sent), 2)
    spread = np.sqrt((expected * (1 - expected)).sum())
    assert len(sent) > 300 and abs(len(times) - expected.sum()) < 4 * spread


def test_delays_keep_their_law_when_thousands_wait():
    sim = obsim.Simulation(
        obsim.MarketMaker(market_rate=1e-9, trader={"latent": 1, "latent_seconds": 1}), burn_in=0
    )
    sent = []
    for _ in range(5000):
        sim.sell(1)
        sent.append(sim.time)
        sim.advance(0.002)
    for seconds in (0, 10, 100):
        sim.advance(seconds)
        assert_proportions(
            [sim.events - 5000], 5000, 1 - waiting(sim.time - np.array(sent), 1).mean()
        )
    assert (sim.advance(100, trace=True).event_side == ASK).all()


def opponents_sizes(sim, seconds):
    run = sim.advance(seconds, trace=True)
    return run["size"].values[run.event_kind.values == MARKET].tolist()


def answered(seconds):
    trader = {"followed": False, "latent": 1, "latent_seconds": seconds}
    return obsim.Simulation(obsim.OrderBook(K=3, market_rate=0, cancel_rate=0.01, trader=trader))


@pytest.mark.filterwarnings("ignore:Too few cycles")
def test_a_steady_order_draws_steady_opponents():
    """Uniform points in equal turns have gaps that vary by 0.41 of their mean; Poisson's, by 1."""
    trader = {"size": 2000, "slices": 2000, "seconds": 2000, "latent": 1, "latent_seconds": 20}
    model = obsim.MarketMaker(market_rate=1e-9, trader=trader)
    run = obsim.simulate(model, 3000, burn_in=0, trace=True)
    gaps = np.diff(run.time.values[run.event_side.values != run.event_side.values[0]][400:])
    assert len(gaps) > 800 and gaps.std() / gaps.mean() == pytest.approx(6**-0.5, abs=0.04)


def test_orders_of_two_ages_each_keep_their_delay_and_come_once():
    sim, counts = answered(1), np.zeros(2)
    for seed in range(150):
        twin, sizes = sim.copy(seed), []
        for shares, seconds in ((1, 8), (2, 1)):
            twin.buy(shares)
            sizes += opponents_sizes(twin, seconds)
        assert len(set(sizes)) == len(sizes)
        counts += [1 in sizes, 2 in sizes]
    assert_proportions(counts, 150, 1 - waiting([9, 1], 1))


def test_a_copy_with_a_seed_draws_the_rest_of_a_delay_anew():
    maker = obsim.MarketMaker(market_rate=1e-9, trader={"latent": 1, "latent_seconds": 1})
    sim, come = obsim.Simulation(maker, burn_in=0), 0
    sim.buy(1)
    sim.advance(1e-6)  # so that the delay is drawn
    for seed in range(300):
        twin = sim.copy(2 * seed)
        twin.advance(1)
        twin = twin.copy(2 * seed + 1)
        twin.advance(2)
        come += twin.events - 1
    assert_proportions([come], 300, 1 - waiting(3, 1))


def test_orders_held_as_one_keep_their_mean_size():
    sim = answered(2000)
    for _ in range(100):
        for shares in (2, 2, 2, 2, 2, 2, 2, 1):
            sim.advance(2)
            assert sim.buy(shares).shares == shares
    sizes = opponents_sizes(sim, 3000)
    assert len(sizes) > 150
    assert_proportions([sizes.count(2)], len(sizes), 7 / 8)


def test_the_keys_at_their_defaults_leave_a_run_as_it_was():
    plain, spelt = (
        obsim.simulate(obsim.OrderBook(trader=ORDER | keys), 20_000)
        for keys in ({}, {"followed": True, "latent": 0, "latent_seconds": 7})
    )
    assert plain.identical(spelt)


TUNED = {"volume_rate": 5, "volatility": 1, "trader.followed": False, "trader.latent": 1}


@pytest.mark.parametrize(
    ("keys", "trader", "message"),
    [
        ({}, {}, "earlier release.*Fit it again"),
        (TUNED, {"followed": True}, "followed=true"),
        (TUNED, {"latent": 0}, "permanent"),
    ],
)
def test_a_reactive_book_that_misleads_a_trader_says_so(keys, trader, message):
    model = small_book(**keys).replace(trader=ORDER | trader)
    with pytest.warns(UserWarning, match=message):
        obsim.simulate(model, 20_000)
    with pytest.warns(UserWarning, match=message):
        obsim.Simulation(model).buy(1)


def test_the_unanswered_share_is_that_of_the_delays():
    trader = Trader(seconds=500, latent=0.7, latent_seconds=20)
    left = 0.3 + 0.7 * waiting(np.linspace(0, 500, 100_001), 20).mean()
    assert trader.unanswered_share == pytest.approx(left, rel=1e-4)
    assert Trader(seconds=1e30, latent=1, latent_seconds=1e-9).unanswered_share > 0  # a divisor


@pytest.mark.parametrize(("seconds", "most"), [(1, 600), (10_000, 155)])
def test_the_longer_an_order_the_smaller_the_slices_that_are_doubted(seconds, most):
    def doubt(size, slices):
        trader = {"size": size, "slices": slices, "seconds": seconds}
        return small_book(**TUNED, typical_queue=100).replace(trader=trader).doubt_of_impact

    assert f"at most {most}." in doubt(10 * most + 1, 10)
    assert (doubt(10 * most, 10), doubt(6000, 6000), doubt(6000, 1)) == (None, None, None)


def test_a_size_alone_keeps_the_conduct_of_the_fit():
    model = small_book(**TUNED).replace(trader={"size": 2})
    assert (model.trader.followed, model.trader.latent, model.doubt_of_impact) == (False, 1, None)
