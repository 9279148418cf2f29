"""The same model, seed and replicate give the same numbers for as long as the version stands."""

import pytest

import obsim
from obsim import Lognormal, MarketMaker, OrderBook
from obsim_core.models.families import FAMILIES
from obsim_core.runs import RELEASE_OF_STREAM
from tests.reactive_books import small_book

SIZES = {"limit_size": Lognormal(5, 1.5), "cancel_size": Lognormal(5, 1), "reservoir": 100}
MODELS = {
    "thinned": OrderBook(cancel_rate=0.2, reservoir=5),
    "thinned, a large table": OrderBook(K=300, cancel_rate=0.2),
    "lognormal": obsim.load_model("schn"),
    "constant": OrderBook(cancellation="constant", q=2),
    "fractional": OrderBook(cancellation="fractional"),
    "direct": OrderBook(cancel_exponent=6),
    "direct, in groups": OrderBook(K=100, cancel_rate=0.01, **SIZES),
    "market maker": MarketMaker(),
    "excited": OrderBook(hawkes={"market_to_limit": [1, 0.5], "decay": [1, 20], "cross": 0.2}),
    "excited maker": MarketMaker(hawkes={"market_to_market": 0.6, "cross": 0.2}),
    "signs": OrderBook(signs={"exponent": 0.5}, market_fraction={"exponent": 2}, **SIZES),
    "feedback": OrderBook(K=30, cancellation="fractional", feedback={"strength": 1}),
    "active": OrderBook(activity={"volatility": 1, "profile": [1, 2], "period": 50}),
    "local trader": MarketMaker(local={"prices": [-9, 9], "ask": [2, 0]}, trader={"size": 1}),
    "reactive": small_book(),
    "reactive, version 2": small_book(
        **{"steady_scales": True, "cancel_scale": 2, "whole_cancels": True, "reach_exponent": 1},
        **{"source_rate": 8, "source_burst": 5, "typical_queue": 4, "volume_rate": 3},
    ).replace(trader={"size": 4, "slices": 2, "followed": False, "latent": 1}),
    "formula": obsim.load_model("formula/hawkes_matrix"),
}

# By version: the duration and sigma2_event. Add a version; never alter one.
RECORDED = {
    2: {
        "thinned": (4992.60321192, 0.00410290879357),
        "thinned, a large table": (166.866913401, 0.000276429493389),
        "lognormal": (29297.5626151, 0.00341317366983),
        "constant": (4760.64159602, 0.00194795470541),
        "fractional": (4752.47615466, 0.0479706027647),
        "direct": (6308.34597549, 0.00280024668739),
        "direct, in groups": (304.715823625, 0.00185143072607),
        "market maker": (99700.5230094, 0.515785393289),
    },
    3: {
        "excited": (4368.56157252, 0.0489487410764),
        "excited maker": (39961.9053998, 0.914430195963),
        "signs": (1402.69730965, 0.944460209776),
        "feedback": (4.45497227712, 0.0156229483137),
        "active": (3327.33916057, 0.0987945685499),
        "local trader": (99835.5672082, 0.00529390785996),
        "reactive": (13143.6131988, 0.0940741605434),
    },
    4: {"formula": (9469.26943838, 0.241390735699)},
    5: {"reactive, version 2": (11765.135133, 0.114526336005)},
}


@pytest.mark.parametrize("name", MODELS)
def test_the_stream_changes_only_with_its_version(name):
    run = obsim.simulate(MODELS[name], 200_000, walls=False)
    found = run.duration.item(), run.sigma2_event.item()
    assert found == pytest.approx(RECORDED[run.attrs["stream_version"]][name], rel=1e-9)


def test_every_version_names_its_release():
    current = {each.stream_version for kind in FAMILIES.values() for each in kind.samplers}
    assert current == set(RECORDED)
    assert list(RELEASE_OF_STREAM) == list(range(1, max(current) + 1))
