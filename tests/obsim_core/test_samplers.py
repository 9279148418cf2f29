"""Each sampler alone is exact, so the kernel's choice between them decides only its speed."""

import numpy as np
import pytest
import xarray as xr
from numba import njit
from scipy import stats

import obsim
from obsim import Lognormal, OrderBook, Side
from obsim_core.kernel.draws import exponential_from
from obsim_core.kernel.poisson import caps
from tests.exact_cases import EXACT_CASES
from tests.obsim_core.replay import assert_follows_reference, assert_next_events
from tests.statistics import (
    Mismatch,
    assert_matches,
    assert_proportions,
    assert_same_means,
    replicates,
)

DIRECT_COSTS = {"direct": -np.inf, "thinned": np.inf}
SIZES = {
    "market_size": Lognormal(1.5, 1),
    "limit_size": Lognormal(1, 1),
    "cancel_size": Lognormal(1, 0.7),
}
UNEVEN = {"limit_exponent": 0.7, "cancel_exponent": 1, "bid": Side(market_rate=2, reservoir=3)}
# A frame of one or two vectors has a shift of its own, and one of over eight has sums by group.
BOOKS = {
    "K=8": OrderBook(K=8, **UNEVEN),
    "K=16, orders of three": OrderBook(K=16, q=3, cancel_rate=0.4, **UNEVEN),
    "K=17, lognormal": OrderBook(K=17, cancel_rate=0.3, **UNEVEN, **SIZES),
    "K=65": OrderBook(K=65, limit_rate=0.05, **UNEVEN),
    "K=75, lognormal": OrderBook(K=75, limit_rate=0.1, cancel_rate=0.2, **UNEVEN, **SIZES),
}


def use(monkeypatch, sampler):
    monkeypatch.setattr(caps, "direct_cost", lambda _: DIRECT_COSTS[sampler])


@pytest.fixture(params=DIRECT_COSTS)
def _each_sampler(request, monkeypatch):
    use(monkeypatch, request.param)


@pytest.mark.usefixtures("_each_sampler")
@pytest.mark.parametrize("name", BOOKS)
def test_a_trace_is_one_of_the_reference_and_changes_no_result(name):
    model, settings = BOOKS[name], {"events": 1500, "burn_in": 20_000, "walls": False}
    traced, plain = (obsim.simulate(model, trace=trace, **settings) for trace in (True, False))
    assert_follows_reference(model, traced)
    xr.testing.assert_identical(traced[list(plain.variables)], plain.assign_attrs(traced.attrs))


@pytest.mark.parametrize("name", ["K=16, orders of three", "K=75, lognormal"])
def test_the_direct_samplers_next_event_and_its_wait(name, monkeypatch):
    use(monkeypatch, "direct")
    assert_next_events(BOOKS[name], BOOKS[name], events=6000)


@pytest.mark.usefixtures("_each_sampler")
def test_an_exact_case():
    model, exact = next(case for case in EXACT_CASES if case[0].cancellation == "proportional")
    assert_matches(replicates(model, 400_000), exact, slack=dict.fromkeys(exact, 2e-5))


def averages(monkeypatch, sampler, model):
    use(monkeypatch, sampler)
    runs = replicates(model, 100_000, burn_in=50_000)
    return {name: runs[name] for name in ("mean_depth", "mean_spread", "event_rate", "drift_time")}


@pytest.mark.parametrize("name", BOOKS)
@pytest.mark.slow
def test_they_agree(name, monkeypatch):
    direct, thinned = (averages(monkeypatch, sampler, BOOKS[name]) for sampler in DIRECT_COSTS)
    assert not np.array_equal(direct["event_rate"], thinned["event_rate"])
    assert_same_means(direct, thinned)


def test_a_cancel_rate_five_percent_off_disagrees(monkeypatch):
    model = BOOKS["K=65"]
    wrong = averages(monkeypatch, "direct", model.replace(cancel_scale=1.05))
    with pytest.raises(Mismatch):
        assert_same_means(wrong, averages(monkeypatch, "thinned", model))


@njit
def exponentials(words, spare):
    out = np.empty(words.size)
    for i in range(words.size):
        out[i] = exponential_from(words[i], spare)
    return out


def test_the_direct_samplers_waits_far_into_the_tail():
    words = np.random.default_rng(0).integers(0, 2**64, 10_000_004, np.uint64)
    edges = np.concatenate(
        [np.linspace(0, 1, 40, endpoint=False), np.arange(1, 13, 0.25), [np.inf]]
    )
    counts, _ = np.histogram(exponentials(words[4:], words[:4]), edges)
    assert_proportions(counts, len(words) - 4, -np.diff(stats.expon.sf(edges)))
