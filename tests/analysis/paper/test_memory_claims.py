"""The paper's expectations of memory, on models for which they are known."""

import math
from pathlib import Path

import numpy as np
import pytest

import obsim
from analysis.paper import windows
from analysis.paper.claims.memory import Comparison, controls, memory_claims
from analysis.paper.claims.verdicts import Claim
from analysis.paper.estimates import mean, pseudo_values
from analysis.paper.exhibit import Subject
from tests.analysis.paper.runs import traced, verdicts

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_empty_folder")]

SHORT = "run.events=20000", "run.replicates=4", "run.burn_in=1000", "engine=local"
TOTH = obsim.OrderBook(K=30, limit_rate=0.5, cancel_rate=0.001, reservoir=500)


def summaries(model, events=50_000):
    return traced(model, events, 12, windows.summarise_windows)


def claims(model, events=50_000):
    runs = {
        section: Comparison(summaries(model, events), summaries(control, events))
        for section, control in controls(model).items()
    }
    return [each for each in memory_claims(Subject("m", model), runs) if isinstance(each, Claim)]


def assert_measures(statistic, moments, exact):
    value, error = mean(pseudo_values(statistic, moments.to_numpy()))
    assert abs(value - exact) < 4 * error < 0.1 * exact


def test_the_dispersion_of_excited_orders_has_its_closed_form():
    runs = summaries(obsim.MarketMaker(hawkes={"market_to_market": 0.5}))
    exact = 4 - 3 * -math.expm1(-0.5 * 8) / (0.5 * 8)
    assert_measures(windows.dispersion, runs["market"].sel(seconds=8), exact)


def test_random_rates_give_their_exact_persistence_and_kurtosis():
    """Moves are a Cox process of rate 2 X, and X has a variance of 1/2."""
    runs = summaries(obsim.MarketMaker(u=1, activity={"volatility": 1})).sel(seconds=1)
    excess, covariance = 4 / math.e, 2 * (1 - 1 / math.e) ** 2
    assert_measures(windows.persistence, runs["travel"], covariance / 4)
    assert_measures(windows.kurtosis, runs["squared_change"], 3 + (2 + 3 * excess) / 4)


@pytest.mark.parametrize(
    ("key", "section", "strong", "weak"),
    [
        ("clustered_arrivals", "hawkes", {"limit_to_limit": 0.5}, {"limit_to_limit": 0.001}),
        ("stochastic_volatility", "activity", {"volatility": 1}, {"volatility": 0.01}),
        ("fat_tails", "feedback", {"strength": 2}, {"strength": 1e-4}),
    ],
)
def test_a_claim_holds_only_if_the_memory_adds_to_the_control(key, section, strong, weak):
    book = obsim.OrderBook(market_rate=2, cancel_rate=0.2, reservoir=5)
    assert verdicts(claims(book.replace(**{section: strong}), 200_000)) == {key: "holds"}
    assert verdicts(claims(book.replace(**{section: weak}), 200_000))[key] != "holds"


@pytest.mark.parametrize(("xi", "verdict"), [(1, "holds"), (16, "does not hold")])
def test_diffusion_is_restored_only_by_tuning(xi, verdict):
    model = TOTH.replace(signs={"exponent": 0.7}, market_fraction={"exponent": xi})
    assert controls(model) == {"signs": TOTH}
    assert verdicts(claims(model, 300_000)) == {"short_time_diffusion": verdict}


@pytest.mark.filterwarnings("ignore:The book")
def test_figures_draw_no_limit_and_no_size_that_the_model_lacks():
    keys = "model=uniform", "model.signs.exponent=0.5", "model.market_fraction.exponent=2"
    only = "PricePath,SignaturePlot,VolumePanel,ModelParams1,Memory"
    numbers = obsim.figures(*keys, *SHORT, out="out", only=only, quiet=True).numbers
    assert set(numbers["PricePath"].source) == {"model"}
    assert not numbers["SignaturePlot"].curve.str.contains("long-run").any()
    assert "Market orders" not in set(numbers["VolumePanel"].panel)
    table = numbers["ModelParams1"].set_index("parameter").value
    assert table["signs.exponent"] == 0.5 and "market_size" not in table
    assert np.isfinite(numbers["Memory"].y).all()
    assert "the long-run variance is infinite" in Path("out/index.html").read_text("utf-8")


def test_an_exploding_flow_has_no_figures_but_its_parameters():
    keys = "model=market_maker", "model.hawkes.market_to_market=1.5"
    result = obsim.figures(*keys, *SHORT, out="out", only="QqPlot,ModelParams1", quiet=True)
    assert "the flow explodes" in result.left_out["QqPlot"]
    assert ["spectral radius", 1.5, ""] in result.numbers["ModelParams1"].values.tolist()
