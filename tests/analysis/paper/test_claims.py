"""Each claim gets the verdict that the truth calls for, and another when the truth is changed."""

import functools

import numpy as np
import pytest
import xarray as xr

import obsim
from analysis.paper.claims import (
    convergence,
    diffusion,
    market_maker,
    scaling,
    stability,
    trade_prices,
)
from analysis.paper.claims.verdicts import FAILS, HOLDS, UNDECIDED
from analysis.paper.exhibit import Subject
from analysis.verdicts.runs import read_runs
from analysis.verdicts.stability import read_walls
from analysis.verdicts.stationarity import stationarity_cautions
from tests.analysis.paper.runs import simulated, traced, verdicts
from tests.exact_cases import EXACT_CASES
from tests.statistics import assert_proportions

pytestmark = pytest.mark.slow


@functools.cache
def exact():
    return convergence.solve_small_book()


def maker_verdicts(actual):
    paths = traced(actual, 200_000, summarise=market_maker.summarise_rescaled_paths)
    return verdicts(market_maker.market_maker_claims(paths))


def test_the_market_makers_claims_survive_and_fail_for_another_u():
    right = maker_verdicts(market_maker.MODEL)
    assert right["maker_drift"] == HOLDS
    assert FAILS not in right.values()
    assert set(maker_verdicts(market_maker.MODEL.replace(u=0.9)).values()) == {FAILS}


def decaying(law):
    """Far and settled runs whose excess volume follows `law`, with noise."""
    rng, dims = np.random.default_rng(0), ("replicate", "window")
    start, times = 10_000, np.broadcast_to(np.geomspace(5, 2000, 32), (64, 32))
    volume = 800 + (start - 800) * law(times) + rng.normal(0, 5, times.shape)
    far = xr.Dataset({"window_time": (dims, times), "volume": (dims, volume)}, attrs={"events": 1})
    level = rng.normal(800, 2, (16, 32))
    return far, xr.Dataset({"window_time": (dims, times[:16]), "mean_volume": (dims, level)})


@pytest.mark.parametrize(
    ("law", "verdict"),
    [
        (lambda t: np.exp(-t / 50), HOLDS),
        (lambda t: (1 + t / 50) ** -2, FAILS),
        (lambda t: (1 + t / 50) ** -0.5, UNDECIDED),
    ],
)
def test_convergence_tells_an_exponential_from_a_power_law(law, verdict):
    claims = convergence.convergence_claims(exact(), *decaying(law))
    assert verdicts(claims) == {"convergence_exact": HOLDS, "convergence_simulated": verdict}


def test_an_exact_distance_that_falls_as_a_power_fails():
    slow = exact().assign(total_variation=1 / (1 + exact().time) ** 2)
    claims = convergence.convergence_claims(slow, *decaying(lambda t: np.exp(-t / 50)))
    assert verdicts(claims)["convergence_exact"] == FAILS


@pytest.mark.parametrize(("name", "expected"), [("uniform", [HOLDS]), ("schn", [FAILS])])
def test_the_theorem_does_not_cover_the_papers_own_example(name, expected):
    claims = [convergence.coverage_claim(Subject(name, obsim.load_model(name)))]
    assert list(verdicts(claims).values()) == expected


def test_the_exact_series_is_the_known_sigma2_and_rejects_another_book():
    book = convergence.SMALL_BOOK
    test = diffusion.exact_series_claim(exact(), simulated(book, 1_000_000)).test
    assert test.claimed == pytest.approx(EXACT_CASES[1][1]["sigma2_event"], rel=1e-3)
    assert test.verdict == HOLDS
    other = simulated(book.replace(limit_rate=2), 100_000)
    assert diffusion.exact_series_claim(exact(), other).test.verdict == FAILS


def test_the_series_and_the_quotes_are_held_against_the_limit():
    book = obsim.OrderBook(K=2)
    summaries, runs = traced(book, 100_000), simulated(book, 100_000, seed=1)
    found = verdicts(diffusion.limit_claims("it", summaries, runs))
    assert found.pop("series_simulated") != FAILS
    assert set(found.values()) == {HOLDS}
    factors = xr.DataArray([2, 1, 1], {"quote": summaries.quote})
    wrong = summaries.assign(slope_event=summaries.slope_event * factors)
    claims = diffusion.limit_claims("it", wrong, runs.assign(slope_event=2 * runs.slope_event))
    assert list(verdicts(claims).values()) == [FAILS, FAILS, HOLDS]


def test_the_relation_between_the_clocks_needs_zero_drift():
    books = stability.FLAT_BOOK, diffusion.DRIFTING_BOOK
    assert all(obsim.paper_condition(book).holds for book in books)
    level, drifting = ((book, simulated(book, 1_000_000, walls=False)) for book in books)
    assert list(verdicts(diffusion.clock_claims(*level, *drifting)).values()) == [
        HOLDS,
        FAILS,
        HOLDS,
    ]


@pytest.mark.parametrize(("u", "verdict"), [(0.02, HOLDS), (0.5, FAILS)])
def test_the_trade_price_formula_holds_only_if_trades_seldom_move_the_price(u, verdict):
    """For the market maker it gives u + 1/2 where the variance is 1/2."""
    claims = trade_prices.trade_price_claims("it", traced(obsim.MarketMaker(u=u), 10_000))
    assert verdicts(claims)["ShortTermDiff"] == verdict


def power_laws(exponents_of, seed=0):
    rng = np.random.default_rng(seed)
    rates = {rate: xr.DataArray(v, {rate: v}) for rate in scaling.RATES for v in [[0.5, 1, 2]]}
    quantities = {}
    for key, relation in scaling.RELATIONS.items():
        m, lim, c = (rates[r] ** p for r, p in zip(rates, exponents_of(relation), strict=True))
        law = (m * lim * c).expand_dims(replicate=4, axis=-1)
        quantities[key] = law * rng.normal(1, 0.05, law.shape)
    return xr.Dataset(quantities, attrs={"events": 1})


@pytest.mark.parametrize(
    ("truth", "failing"),
    [
        (lambda relation: relation.exponents, {"scaling_short", "scaling_long"}),
        (lambda relation: relation.printed, {"scaling_short_corrected", "scaling_long_corrected"}),
    ],
)
def test_scaling_verdicts_follow_the_data(truth, failing):
    found = verdicts(scaling.scaling_claims(power_laws(truth)))
    assert found == {key: FAILS if key in failing else HOLDS for key in found}


def test_only_the_corrected_diffusion_laws_are_variances_per_time():
    """Doubling every rate only halves the unit of time."""
    for relation in scaling.RELATIONS.values():
        assert sum(relation.exponents) == (1 if relation.unit.endswith("/s") else 0)
        assert (sum(relation.printed) == sum(relation.exponents)) == (relation.corrected is None)


def test_fitted_exponents_have_honest_errors():
    samples = (power_laws(lambda _: (1, -2, 0.5), seed) for seed in range(60))
    fits = [scaling.fit_exponents(runs[key])[1] for runs in samples for key in scaling.RELATIONS]
    missed = sum(abs(fit.value + 2) > fit.margin(0.16) for fit in fits)
    assert_proportions(missed, len(fits), 0.32)


@pytest.mark.parametrize(
    ("book", "verdict", "diverges"),
    [
        (stability.FLAT_BOOK, HOLDS, False),
        (stability.UNEVEN_BOOK, FAILS, True),
        (obsim.OrderBook(K=1, cancellation="constant", limit_rate=3), UNDECIDED, True),
    ],
)
def test_condition_is_refuted_only_by_a_book_that_meets_it_and_diverges(book, verdict, diverges):
    runs = simulated(book, 100_000)
    assert stability.condition_claim("key", "kind", book, runs).test.verdict == verdict
    assert len(stationarity_cautions(book, runs)) == 2 * diverges


def test_like_walls_are_averaged_and_unlike_ones_are_not():
    """Just past the boundary, the noise of either wall alone hides their growth."""
    book = obsim.OrderBook(K=5, cancellation="constant", limit_rate=1.2)
    runs = simulated(book, 1_000_000)
    walls = runs.wall_growth.sel(gap=5).mean("replicate")
    assert read_walls(book, read_runs(runs)).growth.value == pytest.approx(walls.mean())
    assert "no stationary state" in stationarity_cautions(book, runs)[-1]
    unlike = book.replace(ask={"market_rate": 2})
    assert read_walls(unlike, read_runs(runs)).growth.value == pytest.approx(walls.min())


def test_proof2_fails_on_the_empty_book_unless_there_are_no_market_orders_to_count():
    printed, corrected = (claim.test for claim in stability.bound_claims())
    assert (printed.measured.value, printed.claimed, printed.verdict) == (6, 3.5, FAILS)
    assert corrected.verdict == HOLDS
    idle = stability.THIN_BOOK.replace(market_rate=0, cancel_rate=0)
    assert verdicts(stability.bound_claims(idle)) == {"proof2": HOLDS}
