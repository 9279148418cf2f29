import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import obsim
from obsim import InputError, Lognormal, MarketMaker, OrderBook
from obsim_core.simulators.reference import Book
from tests.exact_cases import EXACT_CASES
from tests.obsim_core.solutions import solve

ONE_LEVEL, CONSTANT, UNEQUAL = (EXACT_CASES[i][0] for i in (0, 3, 5))

# Any cancellation clears this frame, and a limit order moves the quotes only if it is empty.
# So the spread is a two-state chain: it closes at rate 2 * 0.5 and opens at 2 * 1.
TWO_STATE_SPREAD = OrderBook(
    K=1, market_rate=0, limit_rate=0.5, cancellation="fractional", cancel_fraction=1
)


@pytest.mark.parametrize(("model", "exact"), EXACT_CASES)
def test_it_reproduces_the_exact_cases(model, exact):
    solution = solve(model)
    for name, value in exact.items():
        assert_allclose(solution[name], value, rtol=1e-4, atol=1e-9, err_msg=name)
    assert solution.truncation_error < 1e-4
    assert solution.edge_mass < 1e-4


@pytest.mark.parametrize("model", [ONE_LEVEL, CONSTANT, UNEQUAL])
@pytest.mark.slow
def test_the_reported_errors_cover_the_distance_to_a_finer_solution(model):
    rough, fine = solve(model, tolerance=1e-3), solve(model, tolerance=1e-6)
    assert fine.volume_cap > rough.volume_cap
    for name in ("mean_spread", "mean_depth", "event_rate", "sigma2_time", "sigma2_event"):
        assert abs(rough[name] - fine[name]).max() <= rough.truncation_error * fine[name].max()
    assert abs(rough.spectral_gap - fine.spectral_gap) <= rough.spectral_gap_error


def test_the_gap_error_covers_the_limit_for_two_long_queues():
    # Each long queue is M/M/1, whose spectrum ends at (sqrt(departures) - sqrt(arrivals)) ** 2.
    solution, limit = solve(CONSTANT), 2 * (math.sqrt(2) - 1) ** 2
    assert abs(solution.spectral_gap - limit) <= solution.spectral_gap_error < limit / 2


@pytest.mark.parametrize("per_event", [False, True])
def test_the_stationary_laws_balance_the_generator(per_event):
    solution = solve(ONE_LEVEL)
    law = solution.stationary_law_event if per_event else solution.stationary_law
    drifts = [
        obsim.apply_generator(ONE_LEVEL, lambda to: to.volume**2, book, per_event=per_event)
        for book in solution.shares.values
    ]
    assert law.sum() == pytest.approx(1)
    assert law.values @ drifts == pytest.approx(0, abs=1e-7)


def test_conditional_drifts_average_to_the_price_drift_and_to_a_steady_spread():
    solution = solve(UNEQUAL)
    drifts = [obsim.conditional_drifts(UNEQUAL, book) for book in solution.shares.values]
    assert_allclose(solution.stationary_law.values @ drifts, [0.131369, 0], atol=2e-5)


def test_event_time_weights_a_book_by_its_event_rate():
    solution = solve(ONE_LEVEL)
    assert solution.mean_spread_event < solution.mean_spread - 0.05
    assert_allclose(solve(CONSTANT).stationary_law_event, solve(CONSTANT).stationary_law)
    assert Book(*map(tuple, solution.shares[0].values)) == ((2,), (2,))


def test_under_constant_cancellation_the_two_variances_differ_by_the_drift():
    solution = solve(CONSTANT.replace(ask={"market_rate": 4}))
    from_events = solution.event_rate * solution.sigma2_event
    from_drift = solution.event_rate * solution.drift_event**2
    assert from_drift > 0.01 * from_events
    assert_allclose(solution.sigma2_time, from_events + from_drift, rtol=1e-8)


def test_the_papers_series_and_both_signatures_reach_sigma2():
    solution = solve(UNEQUAL, times=(0, 1e9))
    covariances = solution.autocovariance
    assert_allclose(2 * covariances.sum() - covariances[0], solution.sigma2_event, rtol=1e-8)
    at_128, at_256 = solution.signature_event.sel(lag=[128, 256])
    assert_allclose(2 * at_256 - at_128, solution.sigma2_event, rtol=1e-8)
    assert_allclose(solution.signature_time[-1], solution.sigma2_time, rtol=1e-7)


def test_a_spread_with_two_states_has_its_closed_forms():
    solution = solve(TWO_STATE_SPREAD, times=(0, 0.1, 1, 10))
    assert_allclose(solution.spread_law, [1 / 3, 2 / 3], rtol=1e-8)
    # Half-tick moves in either direction with equal chance: a martingale.
    assert_allclose(solution.signature_time, 2 * (2 / 3) * 0.25, rtol=1e-7)


def test_total_variation_and_gap_of_a_book_that_only_empties():
    # Either market order clears the frame for good, which takes an exponential time of rate 3.
    model = OrderBook(K=1, market_rate=1.5, limit_rate=0, cancel_rate=0)
    solution = obsim.solve_exact(model, times=[0, 0.5, 2])
    assert_allclose(solution.spectral_gap, 3)
    assert_allclose(solution.total_variation, np.exp(-3 * solution.time), rtol=1e-8)
    assert (solution.sigma2_time, solution.truncation_error) == pytest.approx((0, 0), abs=1e-12)


def test_total_variation_falls_at_the_spectral_gap():
    solution = solve(ONE_LEVEL)
    distance = solution.total_variation
    assert distance[0] == pytest.approx(1 - float(solution.stationary_law[0]))
    assert (distance.diff("time") < 0).all()
    late_rate = -np.log(distance).differentiate("time")[-1]
    assert late_rate == pytest.approx(float(solution.spectral_gap), rel=0.02)


def test_a_stiff_book_forgets_its_start_on_two_time_scales():
    # The ask's second level is cancelled a million times faster than the frame is cleared.
    model = OrderBook(
        K=2, limit_rate=0, cancel_rate=0, market_rate=0.5, start=[1], ask=obsim.Side(start=[1, 1])
    )
    model = model.replace(ask=model.ask.replace(cancel_rate=[0, 1e6]))
    solution = obsim.solve_exact(model, times=[0.1, 1, 5])
    assert_allclose(solution.total_variation, np.exp(-solution.time), rtol=1e-5)


def test_the_unit_of_time_does_not_matter():
    fast = ONE_LEVEL.replace(market_rate=1e9, limit_rate=1e9, cancel_rate=0.5e9)
    assert_allclose(solve(fast).mean_depth, solve(ONE_LEVEL).mean_depth, rtol=1e-8)
    assert_allclose(solve(fast).sigma2_time, 1e9 * solve(ONE_LEVEL).sigma2_time, rtol=1e-8)


def test_stability_is_called_proved_only_where_the_rates_prove_it():
    assert solve(ONE_LEVEL).stability_proved
    assert solve(CONSTANT.replace(limit_rate=0.5)).stability_proved
    assert not solve(CONSTANT).stability_proved


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (OrderBook(K=8), {}, "Too many states.*max_states=200,000"),
        (OrderBook(K=1000), {}, "K=1000.*too many states"),
        (OrderBook(K=1, reservoir=10**9), {}, "Too many states"),
        (UNEQUAL, {"max_states": 300}, "Too many states.*edge mass"),
        (CONSTANT.replace(limit_rate=2.5), {}, "no stationary law"),
        (CONSTANT.replace(limit_rate=2), {"max_states": 5_000}, "no stationary law"),
        (
            CONSTANT.replace(K=2, limit_rate=[0.5, 2], cancel_rate=[20, 0.1]),
            {"max_states": 5_000},
            "no stationary law",
        ),
        (OrderBook(K=1, limit_size=Lognormal(1, 1)), {}, "Remove limit_size"),
        (MarketMaker(), {}, "not the paper's order book"),
        (ONE_LEVEL, {"times": [-1]}, "times"),
        (ONE_LEVEL, {"tolerance": 0}, "tolerance"),
    ],
)
def test_it_refuses_what_it_cannot_solve(model, options, message):
    with pytest.raises(InputError, match=message):
        obsim.solve_exact(model, **options)
