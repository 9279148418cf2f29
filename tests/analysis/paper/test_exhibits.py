"""The numbers behind each figure, for inputs whose answer is known."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import obsim
from analysis.paper import book_shape, diagrams, increments, parameters, prices, published
from analysis.paper.canvas import Canvas, Curve
from analysis.paper.exhibit import LeftOut, Subject
from analysis.paper.signature_plot import signature_plot
from tests.analysis.paper.runs import curve, simulated, traced
from tests.exact_cases import EXACT_CASES

pytestmark = pytest.mark.slow

MAKER = Subject("maker", obsim.MarketMaker(market_rate=1, u=0.4))
# Student's t for 16 runs at about 1e-5, as a call compares dozens of points.
ERRORS = 6.5


@pytest.fixture(scope="module")
def maker_traces():
    return traced(MAKER.model, 20_000)


def assert_within_errors(rows, expected):
    assert (abs(rows["y"] - expected) <= ERRORS * rows["y_se"]).all()


def test_the_moving_frame_shows_the_papers_two_transitions():
    numbers = diagrams.moving_frame().numbers

    def book(panel):
        return [curve(numbers, side, panel)["y"].tolist() for side in ("Asks", "Bids")]

    assert book("From (a), after a sell") == [
        [0, 0, 0, 0, 0, 0, 1, 3, 5],
        [0, 0, 0, 0, 0, 0, -4, -5, -3],
    ]
    assert book("From (a), after a buy") == [
        [1, 3, 5, 4, 2, 4, 4, 4, 4],
        [-1, 0, 0, 0, -1, 0, -4, -5, -3],
    ]
    for panel in numbers["panel"].unique():  # frames move, but orders stay at their prices
        assert curve(numbers, "Asks", panel)["y"][7] == curve(numbers, "Bids", panel)["y"][-3] * -1


def test_the_schematic_takes_liquidity_and_restores_it():
    numbers = diagrams.liquidity_cycle().numbers
    asks = [curve(numbers, "Asks", panel)["y"] for panel in numbers["panel"].unique()]
    assert [int(side.sum() - asks[0].sum()) for side in asks] == [0, -6, 0]
    assert [side[side > 0].index.min() for side in asks] == [2, 4, 2]


def test_a_band_is_two_errors_wide_and_the_numbers_are_what_is_drawn():
    canvas = Canvas()
    panel = canvas.panel("x (s)", "y (ticks)")
    panel.line(Curve("Model", "model", [1, 2, 3], [5, np.nan, 7], [0.5, 1, 1]))
    numbers = canvas.exhibit("").numbers
    assert numbers[["x", "y", "y_se"]].values.tolist() == [[1, 5, 0.5], [3, 7, 1]]
    assert panel.axes.lines[0].get_xydata().tolist() == [[1, 5], [3, 7]]
    corners = {tuple(point) for point in panel.axes.collections[0].get_paths()[0].vertices}
    assert corners == {(1, 4), (1, 6), (3, 5), (3, 9)}


def test_unequal_sides_are_drawn_apart_and_match_the_exact_depths():
    model, exact = next(case for case in EXACT_CASES if case[0].bid)
    subject, runs = Subject("it", model), simulated(model, 100_000)
    numbers = book_shape.depth_profile(subject, runs).numbers
    table = parameters.level_table(subject, runs).numbers
    for side, depths in zip(("ask", "bid"), exact["mean_depth"], strict=True):
        assert_within_errors(curve(numbers, f"Model, {side}"), depths)
        assert table[f"{side}_model_depth"].tolist() == curve(numbers, f"Model, {side}").y.tolist()
    assert set(numbers["source"]) == {"model"}


def test_the_printed_depths_fit_the_printed_rates():
    """The paper's cancel rates are counts over its depths, and nearly all orders are cancelled."""
    flow = obsim.load_model("schn").flows[0]
    cancelled = np.multiply(flow.cancel_rates, published.SCHN_DEPTH)[:11]
    np.testing.assert_allclose(cancelled, flow.limit_rates[:11], rtol=0.17)
    levels = np.array([1, 2, 3, 5, 10, 20, 30])
    assert np.take(published.SCHN_DEPTH, levels - 1).tolist() == [
        *(276, 1129, 1896, 1951, 1691, 716, 249)
    ]


def test_the_market_makers_signatures_are_known(maker_traces):
    """Per trade the mid-price has u at any lag, and the trade price u + (1/2 - u) / h."""
    u, runs = MAKER.model.u, simulated(MAKER.model, 200_000)
    numbers = signature_plot(MAKER, maker_traces, runs).numbers
    for panel, limit in (("Trade time", u), ("Calendar time", 2 * u)):
        assert_within_errors(curve(numbers, "Model, mid-price", panel), limit)
        assert_within_errors(curve(numbers, "Model, long-run variance", panel), limit)
    trade = curve(numbers, "Model, trade price", "Trade time")
    assert_within_errors(trade, u + (0.5 - u) / trade.index)


def test_the_market_makers_autocorrelations_are_known(maker_traces):
    numbers = prices.autocorrelation(MAKER, maker_traces).numbers
    assert_within_errors(curve(numbers, "Model", "Mid-price"), 0)
    trade = curve(numbers, "Model", "Trade price")
    assert_within_errors(trade, np.where(trade.index == 1, MAKER.model.u - 0.5, 0))


def test_the_histogram_of_the_market_maker_is_normal(maker_traces):
    numbers = increments.histogram(MAKER, maker_traces).numbers
    bars = curve(numbers, "Model", "Linear")
    width = bars.index[1] - bars.index[0]
    assert bars["y"].sum() * width == pytest.approx(1)
    centre = bars.loc[-25:25]
    law = stats.norm(0, np.sqrt(1000 * MAKER.model.u))
    mass = law.cdf(centre.index + width / 2) - law.cdf(centre.index - width / 2)
    assert_within_errors(centre, mass / width)


def test_short_runs_do_not_bias_the_kurtosis():
    """Each run has ten normal increments, whose own excess kurtosis averages -6 / 11."""
    draws = np.random.default_rng(0).normal(0, 20, (200, 10)).round()
    edges = np.arange(draws.min(), draws.max() + 2)
    counts = [np.histogram(run, edges)[0] for run in draws]
    summaries = xr.Dataset(
        {"event_increments": (("replicate", "increment"), counts)},
        {"increment": edges[:-1]},
        {"events": 1},
    )
    caption = increments.histogram(MAKER, summaries).caption
    value, error = map(float, re.search(r"kurtosis is (\S+) ± (\S+);", caption).groups())
    assert abs(value) < 3 * error
    assert error == pytest.approx(np.sqrt(24 / draws.size), rel=0.3)


def test_a_change_on_the_edge_of_two_bins_counts_half_in_each():
    counts = xr.DataArray([[1.0, 2, 1]] * 2, {"increment": [0, 0.5, 1]}, ("replicate", "increment"))
    summaries = xr.Dataset({"event_increments": counts}, attrs={"events": 1})
    numbers = increments.histogram(MAKER, summaries).numbers
    assert curve(numbers, "Model", "Linear")["y"].to_dict() == {0: 0.5, 1: 0.5}


@pytest.mark.parametrize(("law", "is_normal"), [("normal", True), ("laplace", False)])
def test_only_a_normal_law_follows_the_diagonal(law, is_normal):
    draws = getattr(np.random.default_rng(0), law)(300, 500, (16, 20_000)).round()
    edges = np.arange(draws.min(), draws.max() + 2)
    counts = [[np.histogram(run, edges)[0]] for run in draws]
    summaries = xr.Dataset(
        {"time_increments": (("replicate", "horizon", "increment"), counts)},
        {"horizon": [1], "increment": edges[:-1]},
        {"events": 1},
    )
    quantiles = curve(increments.qq_plot(MAKER, summaries).numbers, "Model")
    miss = abs(quantiles["y"] - quantiles.index)
    assert (miss <= ERRORS * quantiles["y_se"] + 0.01).all() == is_normal
    if is_normal:  # the textbook error of a quantile; 16 runs know theirs to about a fifth
        p = stats.norm.cdf(quantiles.index)
        textbook = np.sqrt(p * (1 - p) / draws.size) / stats.norm.pdf(quantiles.index)
        assert (quantiles["y_se"] / textbook).mean() == pytest.approx(1, abs=0.3)


def test_the_size_laws_are_the_models_lognormals():
    numbers = parameters.volume_panel(Subject("it", obsim.load_model("schn"))).numbers
    for panel, v, s in (("Market", 4.0, 1.19), ("Limit", 4.47, 0.83), ("Cancel", 4.48, 0.82)):
        law = curve(numbers, "Model, lognormal", panel)["y"]
        assert np.log(law.idxmax()) == pytest.approx(v)
        assert law.max() == pytest.approx(stats.norm.pdf(0) / s)


def test_a_price_that_never_moves_is_left_out_with_the_reason():
    subject = Subject("empty", obsim.OrderBook(limit_rate=0))
    summaries = traced(subject.model, 10_000, count=2)
    for draw in (prices.autocorrelation, increments.qq_plot, increments.histogram):
        with pytest.raises(LeftOut, match="never moves"):
            draw(subject, summaries)
