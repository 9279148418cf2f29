"""The kernel against exact stationary values."""

import functools

import numpy as np
import pytest

from obsim import OrderBook, Side
from tests.exact_cases import EXACT_CASES
from tests.obsim_core.solutions import solve
from tests.statistics import Mismatch, assert_matches, replicates

EVENTS = 400_000
AVERAGES = ("mean_spread", "spread_law", "mean_depth", "event_rate", "drift_time")
VARIANCES = ("sigma2_event", "sigma2_time")

BOOKS = {
    "fractional": OrderBook(K=2, limit_rate=0.7, cancellation="fractional", cancel_fraction=0.6),
    "fractional, large orders": OrderBook(
        K=1, q=5, reservoir=7, cancellation="fractional", cancel_fraction=0.3
    ),
    "orders of three": OrderBook(K=2, q=3, reservoir=3, limit_rate=0.6, cancel_rate=0.4),
    "orders that walk the book": OrderBook(K=2, q=2, reservoir=1, limit_rate=0.3, cancel_rate=1.5),
    "constant, orders of two": OrderBook(K=1, q=2, reservoir=3, cancellation="constant"),
    "constant, unequal sides": OrderBook(
        K=2,
        cancellation="constant",
        limit_rate=[0.3, 0.5],
        cancel_rate=[1, 2],
        bid=Side(market_rate=0.2, limit_rate=[0.6, 0.1], reservoir=2),
    ),
    "a level without limit orders": OrderBook(
        K=3, limit_rate=[0.5, 0, 0.3], cancel_rate=[2, 1, 1.5], ask=Side(market_rate=2)
    ),
    "a level without cancellations": OrderBook(K=2, limit_rate=[1], cancel_rate=[1], reservoir=2),
    "deep queues": OrderBook(K=1, limit_rate=3, cancel_rate=0.3, market_rate=2.5, reservoir=8),
    "nearly empty": OrderBook(K=3, market_rate=0.01, limit_rate=0.01, cancel_rate=10),
    "rare market orders, fleeting best quotes": OrderBook(
        K=2, market_rate=1e-3, limit_rate=[1, 0.7], cancel_rate=[1e3, 1]
    ),
    "six orders of magnitude, unequal sides": OrderBook(
        K=2,
        q=2,
        reservoir=2,
        limit_rate=[0.5, 0.5],
        cancel_rate=[0.5, 1],
        bid=Side(market_rate=0.3, cancel_rate=[0.5, 1e6]),
    ),
    # Somewhere on this ladder the kernel goes back and forth between its samplers.
    **{
        f"thinning out, cancel rate {rate}": OrderBook(K=2, limit_rate=0.5, cancel_rate=rate)
        for rate in (4, 8, 16)
    },
}


@functools.cache
def runs_of(model):
    return replicates(model, EVENTS)


def assert_matches_exact_case(model, exact):
    assert_matches(runs_of(model), exact, slack=dict.fromkeys(exact, 2e-5))


def assert_matches_solver(model, solved):
    runs = runs_of(model)
    seconds = tuple(runs["lag_seconds"][0, :7:2])
    solution = solve(solved, times=seconds)
    expected = {name: solution[name].values for name in AVERAGES + VARIANCES}
    expected["signature_event"] = solution.signature_event.sel(lag=[1, 4, 16, 64]).values
    expected["signature_time"] = solution.signature_time.values
    short_lags = {name: runs[name][:, :7:2] for name in ("signature_event", "signature_time")}
    error = float(solution.truncation_error)
    slack = {name: error * np.abs(value).max() for name, value in expected.items()}
    assert_matches(runs | short_lags, expected, slack=slack)


@pytest.mark.parametrize(("model", "exact"), EXACT_CASES)
def test_the_exact_cases(model, exact):
    assert_matches_exact_case(model, exact)


def test_a_limit_rate_one_percent_off_fails_an_exact_case():
    model, exact = EXACT_CASES[1]
    with pytest.raises(Mismatch, match="mean_depth"):
        assert_matches_exact_case(model.replace(limit_scale=1.01), exact)


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_the_exact_solver(name):
    assert_matches_solver(BOOKS[name], BOOKS[name])


def test_a_wrong_fraction_fails_against_the_solver():
    model = BOOKS["fractional"]
    with pytest.raises(Mismatch, match="mean_depth"):
        assert_matches_solver(model, model.replace(cancel_fraction=0.5))


@pytest.mark.parametrize("case", [1, 5])
def test_reported_standard_errors_match_the_scatter_of_replicates(case):
    count = 300
    runs = replicates(EXACT_CASES[case][0], 50_000, count)
    # The log of a standard deviation from `count` normal values has this standard error.
    allowed = 4 / np.sqrt(2 * count)
    for name in ("mean_spread", "event_rate", "drift_time", *VARIANCES):
        ratio = runs[name].std(ddof=1) / np.sqrt(np.mean(runs[f"{name}_se"] ** 2))
        assert abs(np.log(ratio)) < allowed, name
