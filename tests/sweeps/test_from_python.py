"""A sweep given by objects is the sweep that the command makes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import obsim
from obsim import sweeping
from obsim.cli import main
from sweeps.config.request import load_request
from tests.commands import assert_same_results, contents

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture
def request_of(monkeypatch):
    def stop(request, **_):
        raise StopIteration(request)

    def asked(*overrides, **arguments):
        with pytest.raises(StopIteration) as stopped:
            obsim.sweep(*overrides, **arguments)
        return stopped.value.value

    monkeypatch.setattr(sweeping, "run_sweep", stop)
    return asked


@pytest.mark.parametrize(
    ("arguments", "typed"),
    [
        (
            {"grid": {"limit_rate": np.linspace(0.1, 0.7, 4), "model.q": np.arange(1, 3)}},
            "model.limit_rate=linspace(0.1,0.7,4) model.q=1,2",
        ),
        (
            {"grid": {"ask_market_rate": np.geomspace(0.1, 3, 7), "seed": range(2)}},
            "model.ask.market_rate=geomspace(0.1,3,7) run.seed=0,1",
        ),
        (
            {
                "grid": {
                    "cancel_rate": pd.Series([0.1, 2], dtype="float32"),
                    "limit_rate": np.eye(2),
                }
            },
            "model.cancel_rate=0.1,2 model.limit_rate=[1,0],[0,1]",
        ),
        (
            {"grid": {"limit_size": [obsim.Lognormal(1, 2), None], "cancel_rate": [1 / 3]}},
            "model.limit_size={v:1,s:2},null model.cancel_rate=choice(0.3333333333333333)",
        ),
        (
            {"model": obsim.load_model("schn").replace(K=4), "grid": {"q": "interval(1,9)"}},
            "model=schn model.K=4 model.q=interval(1,9)",
        ),
        (
            {"model": obsim.MarketMaker(u=1), "events": 1e3, "replicates": np.int64(2)},
            "model=market_maker model.u=1 run.events=1000 run.replicates=2",
        ),
        (
            {"grid": {"model": ["schn", "uniform"]}, "store": Path("a b,=.zarr")},
            "model=schn,uniform store=a_b,=.zarr",
        ),
    ],
    ids=range(7),
)
def test_arguments_give_the_grid_of_the_command(arguments, typed, request_of):
    found = request_of(**arguments)
    expected = load_request([each.replace("a_b", "a b") for each in typed.split()])
    assert (found.grid.fixed, found.grid.axes) == (expected.grid.fixed, expected.grid.axes)
    assert found.options == expected.options


def test_overrides_apply_to_the_model(request_of):
    grid = request_of("model.q=2", model=obsim.OrderBook(K=3, q=5)).grid
    assert grid.build(0)[0] == obsim.OrderBook(K=3, q=2)


@pytest.mark.slow
def test_python_and_the_command_continue_each_other():
    rates = np.geomspace(0.5, 2, 4)
    options = {"model": obsim.OrderBook(K=5), "events": 500, "replicates": 2}
    runs = obsim.sweep(grid={"limit_rate": rates}, store="a.zarr", **options)
    typed = [
        "model.K=5",
        "model.limit_rate=geomspace(0.5,2,4)",
        "run.events=500",
        "run.replicates=2",
    ]
    before = contents("a.zarr")
    assert main(["sweep", *typed, "store=a.zarr"]) == 0
    assert contents("a.zarr") == before
    assert_same_results(obsim.sweep(*typed), runs)
    assert obsim.sweep(grid={"limit_rate": [3]}, store=runs, **options).status.sum() == 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: obsim.sweep(obsim.OrderBook()), "takes a model as model="),
        (lambda: obsim.sweep(["model.K=1"]), "one to an argument, and not a list"),
        (lambda: obsim.sweep(model={"K": 1}), "not a dict"),
        (lambda: obsim.sweep(model=obsim.OrderBook), "model such as"),
        (lambda: obsim.sweep(grid=[1, 2]), "grid takes a dict"),
        (lambda: obsim.sweep(grid={"K": 5}), "list or an array"),
        (lambda: obsim.sweep(grid={"K": []}), "list or an array"),
        (lambda: obsim.sweep(grid={"K": [object()]}), "takes numbers"),
        (lambda: obsim.sweep(grid={"limit_rat": [1]}), "Did you mean model.limit_rate"),
        (lambda: obsim.sweep(grid={"replicates": [1, 2]}), "cannot be swept"),
        (lambda: obsim.sweep(grid={"K": [1], "model.K": [2]}), "twice"),
        (lambda: obsim.sweep("run.events=5", events=6), "run.events is given twice"),
        (lambda: obsim.sweep(events=[1, 2]), "whole number"),
        (lambda: obsim.sweep(store=5), "int is not a store"),
        (lambda: obsim.sweep(config_dir=5), "int is not a path"),
        (lambda: obsim.load_model("schn", 5), "an override is text"),
        (lambda: obsim.load_model(obsim.OrderBook()), "not a path"),
        (lambda: obsim.simulate("schn"), "not a model"),
        (lambda: obsim.simulate(obsim.OrderBook(), "many"), "whole number"),
        (lambda: obsim.status(None), "NoneType is not a store"),
        (lambda: obsim.merge("a.zarr", "b.zarr"), "as a list"),
        (lambda: obsim.export("a.zarr", None), "not a path"),
    ],
    ids=range(22),
)
def test_a_wrong_type_is_told_what_is_taken(call, message):
    with pytest.raises(obsim.InputError, match=message):
        call()
    assert list(Path().iterdir()) == []
