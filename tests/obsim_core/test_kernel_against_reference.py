"""The kernel and the plain Algorithm 1 agree in law, on books that the solver cannot take."""

import functools
import itertools

import numpy as np
import pytest

from obsim import Lognormal, OrderBook, Side
from obsim_core.orders import MARKET
from obsim_core.simulators.reference import simulate_steps
from tests.statistics import Mismatch, assert_same_means, replicates, stacked

EVENTS, BURN_IN = 4_000, 500
SIZES = {
    "market_size": Lognormal(1.5, 1),
    "limit_size": Lognormal(1, 0.7),
    "cancel_size": Lognormal(0.8, 0.5),
}
MODELS = {
    "proportional": OrderBook(K=4, cancel_rate=0.2, reservoir=3, limit_exponent=0.5, **SIZES),
    "constant": OrderBook(
        K=3, cancellation="constant", limit_rate=0.7, bid=Side(market_rate=0.5), **SIZES
    ),
    "fractional": OrderBook(
        K=4, cancellation="fractional", cancel_fraction=0.3, ask=Side(reservoir=9), **SIZES
    ),
}


def reference_run(model, seed):
    last, *steps = itertools.islice(simulate_steps(model, seed), BURN_IN - 1, BURN_IN + EVENTS)
    books = [step.book for step in (last, *steps[:-1])]
    seconds, orders, _, changes = zip(*steps, strict=True)
    kinds, sides, _, _ = np.array(orders).T
    spreads = np.array([book.spread for book in books])
    duration = sum(seconds)
    return {
        "mean_spread": np.average(spreads, weights=seconds),
        "spread_law": np.bincount(spreads - 1, seconds, model.K + 1) / duration,
        "mean_depth": np.average(books, axis=0, weights=seconds),
        "event_rate": EVENTS / duration,
        "drift_time": sum(changes) / duration,
        "event_count": np.bincount(2 * kinds + sides, minlength=6).reshape(3, 2),
        "trade_count": np.sum((kinds == MARKET) & (spreads <= model.K)),
        "signature_event": [
            np.reshape(changes, (-1, lag)).sum(axis=1).var(ddof=1) / lag for lag in (1, 2, 4, 8)
        ],
    }


@functools.cache
def reference_runs(name):
    return stacked([reference_run(MODELS[name], seed) for seed in range(32)])


def kernel_runs(model):
    runs = replicates(model, EVENTS, 200, burn_in=BURN_IN)
    return runs | {"signature_event": runs["signature_event"][:, :4]}


SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    "name", ["proportional", *(pytest.param(n, marks=SLOW) for n in ("constant", "fractional"))]
)
def test_they_agree(name):
    assert_same_means(kernel_runs(MODELS[name]), reference_runs(name))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("proportional", {"cancel_size": Lognormal(0.6, 0.5)}),
        pytest.param("constant", {"limit_size": Lognormal(1, 0.9)}, marks=SLOW),
        pytest.param("fractional", {"cancel_fraction": 0.4}, marks=SLOW),
    ],
)
def test_a_wrong_model_disagrees(name, change):
    with pytest.raises(Mismatch, match="mean_depth"):
        assert_same_means(kernel_runs(MODELS[name].replace(**change)), reference_runs(name))
