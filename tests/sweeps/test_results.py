"""A store holds the right numbers, and the same ones however it was made."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import obsim
from sweeps.config.request import load_request
from sweeps.execution.running import run_sweep
from sweeps.grid.settings import label
from tests.commands import Command, assert_same_results
from tests.exact_cases import EXACT_CASES
from tests.statistics import Mismatch, assert_matches

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_empty_folder")]

GRID = ["model=schn", "model.K=1,4,30", "model.limit_scale=0.5,1", "run.events=3000,20000"]


def sweep_of(model):
    settings = {key: value for key, value in model.to_settings().items() if value is not None}
    overrides = [f"model.{key}={label(value)}" for key, value in settings.items()]
    return obsim.sweep(*overrides, "run.events=1e5", "run.replicates=32", "engine=local")


@pytest.mark.parametrize(("model", "exact"), EXACT_CASES)
def test_exact_cases(model, exact):
    assert_matches(sweep_of(model), exact)


def test_a_model_that_is_one_percent_wrong_fails():
    model, exact = EXACT_CASES[0]
    with pytest.raises(Mismatch):
        assert_matches(sweep_of(model.replace(limit_scale=1.01)), exact)


def test_the_market_maker_goes_through_the_same_path():
    grid = ["model=market_maker", "model.u=0.25,1", "model.ask.market_rate=3"]
    store = obsim.sweep(*grid, "run.events=5e4", "run.replicates=32")
    assert_matches(store, {"drift_time": [0.5, 2], "sigma2_time": [1, 4]})


def test_each_cell_is_the_run_that_its_coordinates_name():
    store = obsim.sweep(*GRID, "run.seed=7")
    model = obsim.load_model("schn").replace(K=4, limit_scale=0.5)
    alone = obsim.simulate(model, 3000, seed=7, replicate=2)
    cell = store.sel(K=4, limit_scale=0.5, events=3000, replicate=2, drop=True)
    xr.testing.assert_equal(cell[list(alone)].sel(alone.coords), alone)
    assert cell.mean_depth.sel(level=slice(5, None)).isnull().all()
    assert len(np.unique(store.event_rate)) == store.status.size


def test_batch_size_axis_order_and_spelling_change_no_bit():
    expected = obsim.sweep(*GRID, "store=a.zarr")
    respelt = ["run.events=2e4,3e3", "model.limit_scale=1.0,.5", "model.K=30,1.0,4", "model=schn"]
    run_sweep(load_request([*respelt, "store=b.zarr"]), batch_seconds=0)
    assert_same_results("b.zarr", expected)


@pytest.mark.parametrize("workers", [1, 2])
def test_ray_gives_the_same_bits_beside_files_named_like_our_packages(workers):
    Path("conf").mkdir()
    for name in ("analysis.py", "sweeps.py", "conf/config.yaml"):
        Path(name).write_text("raise SystemExit('the file of the user')")
    with Command("sweep", "-m", *GRID, "engine=ray", f"engine.workers={workers}") as command:
        assert command.wait() == 0, command.output
        assert command.family() == []
    assert f"on Ray with {workers} worker" in command.output
    assert_same_results("results/sweep.zarr", obsim.sweep(*GRID, "engine=local", "store=a.zarr"))


def test_xarray_alone_opens_a_store_without_a_warning():
    store = obsim.sweep("model.limit_rate=range(0.1,0.5,0.1)", "run.events=100", "store=a.zarr")
    script = (
        "import sys, xarray; sys.modules['obsim'] = sys.modules['sweeps'] = None;"
        "print(xarray.open_zarr('a.zarr').sel(limit_rate=0.3, side='bid').mean_spread[1].item())"
    )
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", script])
    assert float(printed) == store.mean_spread[2, 1]
    assert store.mean_spread.units == "ticks"
    assert json.loads(store.library_versions)[0]["numpy"] == np.__version__
