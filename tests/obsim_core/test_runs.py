"""Seeds, run lengths, progress and limits."""

import numpy as np
import pytest
import xarray as xr

import obsim
from obsim import InputError, Lognormal, MarketMaker, OrderBook, Side
from obsim_core.runs import Run
from tests.statistics import assert_matches, replicates

BOOK = OrderBook(K=3, limit_rate=[2, 1], cancel_rate=0.5, reservoir=2)
MODELS = [
    BOOK,
    BOOK.replace(cancellation="constant"),
    BOOK.replace(cancellation="fractional", limit_size=Lognormal(1, 1)),
    MarketMaker(),
]


@pytest.mark.parametrize(
    ("model", "respelt"),
    [
        (BOOK, BOOK.replace(K=3.0, market_rate=1, reservoir="2")),
        (BOOK, BOOK.replace(limit_rate=np.array([2.0, 1.0, -0.0, 7.0]), cancel_rate=[0.5] * 3)),
        (BOOK, BOOK.replace(limit_rate=[1, 0.5], limit_scale=2)),
        (BOOK, BOOK.replace(limit_rate=[2, 2], limit_exponent=1)),
        (BOOK, BOOK.replace(market_rate=9, ask={"market_rate": 1}, bid=Side(market_rate=1))),
        (BOOK, BOOK.replace(start=2, cancel_fraction=0.9, ask=Side())),
        (MarketMaker(), MarketMaker(market_rate=1, ask={"market_rate": 1.0})),
    ],
)
def test_the_stream_does_not_depend_on_spelling(model, respelt):
    xr.testing.assert_identical(
        obsim.simulate(model, 2_000, seed=1), obsim.simulate(respelt, 2e3, seed=1.0)
    )


def test_seeds_replicates_and_models_have_streams_of_their_own():
    runs = [
        obsim.simulate(model, 200, seed=seed, replicate=replicate, trace=True)
        for model in (BOOK, BOOK.replace(market_rate=1 + 1e-9))
        for seed, replicate in [(0, 0), (0, 1), (1, 0), (2**62, 0), (2**62 + 1, 0)]
    ]
    assert len({run.event_kind.values.tobytes() for run in runs}) == len(runs)


@pytest.mark.parametrize("model", MODELS)
def test_a_simulator_keeps_nothing_from_one_run_to_the_next(model):
    simulate, run = model.simulator(), Run(events=5_000)
    first = simulate(run, 0)
    simulate(run, 1)
    np.testing.assert_equal(simulate(run, 0), first)


@pytest.mark.parametrize("model", MODELS)
def test_progress_and_sizes_are_those_of_the_footprint(model):
    run, reports = Run(events=20_000), []
    results = model.simulator()(run, 0, progress=reports.append)
    footprint = model.footprint(run)
    assert sum(reports) == footprint.events
    for name, variable in model.variables.items():
        assert np.shape(results[name]) == tuple(footprint.sizes[dim] for dim in variable.dims)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("events", [1, 2, 8, 31, 33])
@pytest.mark.parametrize("model", MODELS)
def test_tiny_runs_report_what_they_can(model, events):
    run = obsim.simulate(model, events, burn_in=0)
    assert (run.event_count.sum(), run.burn_in_events) == (events, 0)
    assert run.spread_law.sum() == pytest.approx(1)
    assert np.isfinite(run.mean_depth).all()
    assert not any(np.isinf(variable).any() for variable in run.values())
    if events < 8:
        assert run.sigma2_event.isnull()


def test_one_event_measures_the_starting_book():
    model = BOOK.replace(ask=Side(start=[0, 3, 4]), bid=Side(start=[0, 1]))
    run = obsim.simulate(model, 1, burn_in=0)
    np.testing.assert_allclose(run.mean_depth, [[0, 3, 4], [0, 1, 0]])
    assert run.mean_spread == 2
    assert run.mean_spread_se.isnull()


def test_the_burn_in_is_left_out_of_the_averages():
    draining = OrderBook(K=1, limit_rate=0, market_rate=1e-9, start=50)
    assert obsim.simulate(draining, 10, burn_in=0).mean_depth.min() > 39
    drained = obsim.simulate(draining, 10, burn_in=100)
    assert (drained.mean_depth.max(), drained.mean_spread, drained.drift_time) == (0, 2, 0)


@pytest.mark.parametrize("cancellation", ["proportional", "constant", "fractional"])
def test_a_queue_too_long_to_count_is_refused(cancellation):
    model = OrderBook(K=1, q=10**12, market_rate=0, cancel_rate=0, cancellation=cancellation)
    with pytest.raises(OverflowError, match="shares"):
        obsim.simulate(model, 30_000, walls=False)


def test_random_sizes_too_large_to_count_are_refused():
    with pytest.raises(OverflowError, match="shares"):
        obsim.simulate(OrderBook(K=1, cancel_rate=0, limit_size=Lognormal(25, 5)), 100_000)


def test_long_queues_are_counted_to_the_share():
    q = 10**12 - 1
    model = OrderBook(K=1, q=q, market_rate=0, cancel_rate=0, bid=Side(limit_rate=0))
    run = obsim.simulate(model, 1, burn_in=4_000, trace=True)
    assert int(run.start_depth[0, 0]) == 1 + 4_000 * q


@pytest.mark.parametrize(
    ("fraction", "queue", "cancelled"),
    [
        (0.123457, 999_998_294_151, 123_456_789_402),
        (0.1 * 3, 10, 3),
        (2 / 3, 3 * 10**11, 2 * 10**11),
        (1, 10**12, 10**12),
        (1.5e-9, 10**12 - 1, 1500),
    ],
)
def test_a_cancelled_fraction_is_rounded_up_exactly(fraction, queue, cancelled):
    keys = {"cancellation": "fractional", "cancel_fraction": fraction, "start": queue}
    model = OrderBook(K=1, market_rate=0, limit_rate=0, **keys)
    assert obsim.simulate(model, 1, burn_in=0, trace=True).executed == cancelled


def test_costly_price_moves_do_not_hold_up_progress():
    model = OrderBook(K=10_000, market_rate=0, limit_rate=[1], cancel_rate=[10])
    reports = []
    simulate = model.simulator()
    simulate(Run(events=30_000, burn_in=0), 0, progress=reports.append)
    assert max(reports) < 10_000


@pytest.mark.parametrize("cancel_rate", [1e6, 1e15])
def test_depth_stays_accurate_when_orders_are_fleeting(cancel_rate):
    # Two orders a second fill an empty frame, and the first of two cancellations clears it.
    model = OrderBook(K=1, market_rate=0, cancel_rate=cancel_rate)
    runs = replicates(model, 2_000)
    depth = 1 / cancel_rate
    assert_matches(runs, {"mean_depth": depth}, slack={"mean_depth": 1e-3 * depth})


@pytest.mark.parametrize(
    ("keys", "growth"),
    [
        ({"K": 1, "limit_rate": 3, "bid": Side(market_rate=2.5)}, [1, -0.5]),
        ({"K": 2, "limit_rate": (17**0.5 - 1) / 2}, [0, 0]),
    ],
)
def test_walls_grow_at_their_closed_form_rates(keys, growth):
    runs = replicates(OrderBook(cancellation="constant", **keys), 100_000, walls=True)
    assert_matches({"at gap K": runs["wall_growth"][:, :, -1]}, {"at gap K": growth})


def test_measuring_walls_changes_nothing_else():
    measured, skipped = (obsim.simulate(MODELS[1], 5_000, walls=walls) for walls in (True, False))
    xr.testing.assert_identical(measured.drop_dims("gap"), skipped.drop_dims("gap"))
    assert measured.wall_growth.notnull().all()
    assert skipped.wall_growth.isnull().all()


@pytest.mark.parametrize(
    "options",
    [
        {"events": 0},
        {"events": 1.5},
        {"events": 10**14},
        {"events": 10**9, "trace": True},
        {"burn_in": -1},
        {"seed": -1},
        {"seed": 2**63},
        {"replicate": -1},
        {"walls": "no"},
    ],
    ids=str,
)
def test_bad_run_settings_are_refused_by_name(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}="):
        obsim.simulate(BOOK, **options)


def test_what_is_not_a_model_is_refused():
    with pytest.raises(InputError, match="not a model"):
        obsim.simulate("schn")
