"""Given the book, the next event and its waiting time have the law of Algorithm 1."""

import itertools

import numpy as np
import pytest
from scipy import stats

import obsim
from obsim import Lognormal, MarketMaker, OrderBook, Side
from obsim_core.orders import CANCEL, KIND_NAMES
from obsim_core.simulators.reference import simulate_steps
from tests.obsim_core.replay import assert_next_events, waits
from tests.statistics import Mismatch, assert_proportions, assert_uniform

BOOKS = {
    "proportional": OrderBook(K=5, limit_exponent=0.5, cancel_rate=0.2, limit_size=Lognormal(1, 1)),
    "constant": OrderBook(K=3, cancellation="constant", bid=Side(market_rate=3)),
    "nearly empty": OrderBook(K=4, limit_rate=0.1, market_rate=0.1, cancel_rate=[1e3, 50, 5, 1]),
}


@pytest.mark.parametrize("name", BOOKS)
def test_the_next_event_and_its_wait(name):
    assert_next_events(BOOKS[name], BOOKS[name])


def test_a_wrong_rate_fails():
    model = BOOKS["proportional"]
    with pytest.raises(Mismatch, match=r"(?s)events.*waits"):
        assert_next_events(model, model.replace(cancel_scale=1.4))


def test_the_market_makers_waits_are_exponential():
    run = obsim.simulate(MarketMaker(market_rate=4), 100_000, trace=True)
    assert_uniform(waits=stats.expon.cdf(8 * waits(run)))


def assert_lognormal(sizes, law):
    """Counts above the smallest sizes, and above quantiles out to one in a million."""
    quantiles = np.exp(law.v + law.s * np.arange(-3, 5, 0.25))
    limits = np.unique(np.floor(np.append(quantiles, [1, 2, 3])).clip(min=1))
    above = len(sizes) - np.searchsorted(np.sort(sizes), limits, side="right")
    assert_proportions(above, len(sizes), stats.norm.sf(np.log(limits + 0.5), law.v, law.s))
    assert np.min(sizes) >= 1
    assert (np.mod(sizes, 1) == 0).all()


def market_sizes(law):
    model = OrderBook(K=1, limit_rate=0, cancel_rate=0, market_size=law)
    return obsim.simulate(model, 2_000_000, burn_in=0, trace=True)["size"].values


@pytest.mark.parametrize(
    "law", [Lognormal(4, 1.19), Lognormal(-1, 0.8), Lognormal(7, 2), Lognormal(15, 3)], ids=str
)
def test_lognormal_sizes_far_into_the_tail(law):
    assert_lognormal(market_sizes(law), law)


def test_a_tail_cut_at_four_standard_deviations_fails():
    law = Lognormal(4, 1.19)
    with pytest.raises(Mismatch):
        assert_lognormal(market_sizes(law).clip(max=np.exp(law.v + 4 * law.s) - 1), law)


THREE_LAWS = OrderBook(
    K=2,
    cancellation="constant",
    market_size=Lognormal(3, 1),
    limit_size=Lognormal(1, 0.5),
    cancel_size=Lognormal(2, 1.5),
)


@pytest.mark.parametrize("kind", range(3), ids=KIND_NAMES)
def test_each_kind_of_order_has_its_own_law_of_sizes(kind):
    run = obsim.simulate(THREE_LAWS, 100_000, trace=True, walls=False)
    assert_lognormal(run["size"].values[run.event_kind == kind], THREE_LAWS.sizes[kind])


def test_the_references_sizes():
    steps = itertools.islice(simulate_steps(THREE_LAWS, 0), 20_000)
    sizes = [step.order.size for step in steps if step.order.kind == CANCEL]
    assert_lognormal(sizes, THREE_LAWS.cancel_size)


def test_a_lognormal_without_scatter_is_its_rounded_median():
    model = OrderBook(K=1, limit_rate=0, cancel_rate=0, market_size=Lognormal(2, 0))
    assert (obsim.simulate(model, 100, trace=True)["size"] == 7).all()
