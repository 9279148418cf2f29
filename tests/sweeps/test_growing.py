from pathlib import Path

import pytest
import xarray as xr

import obsim
from sweeps.config.request import load_request
from sweeps.execution.running import run_sweep
from sweeps.store import building, layout
from tests.commands import assert_same_results, contents

pytestmark = pytest.mark.usefixtures("in_empty_folder")

BASE = ["run.events=500", "run.replicates=2", "model.K=2,6", "store=a.zarr"]


@pytest.fixture(autouse=True)
def several_chunks(monkeypatch):
    monkeypatch.setattr(layout, "_CHUNK_RUNS", 5)


def computed(*overrides, **options):
    return run_sweep(load_request([*BASE, *overrides]), quiet=True, **options).computed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "new_runs"),
    [
        (["model.K=2,4,6"], 2),
        (["model.K=1,2,6,40"], 4),
        (["run.replicates=5"], 6),
        (["model.cancel_rate=0.5,1,3"], 8),
        (["model.limit_rate=1,[1,2]"], 4),
        (["model.cancellation=proportional,constant"], 4),
        (["run.events=500,5000"], 4),
        (["model=uniform,schn"], 4),
        (["model.q=2,1", "model.reservoir=5,1", "zip=[model.q,model.reservoir]"], 4),
    ],
)
def test_a_grown_store_equals_one_made_at_once(change, new_runs):
    assert [computed(), computed(*change), computed(*change), computed()] == [4, new_runs, 0, 0]
    computed(*change, "store=at_once.zarr")
    assert_same_results("a.zarr", "at_once.zarr")
    assert len(contents("a.zarr")) == len(contents("at_once.zarr"))


@pytest.mark.slow
def test_only_what_is_asked_for_is_run():
    computed()
    assert computed("model.K=4", "model.q=1,2") == 4
    counts = obsim.status("a.zarr")
    assert counts.done.values.tolist() == [[2, 0], [2, 2], [2, 0]]
    assert counts.mean_spread.isnull().equals(counts.done == 0)
    assert computed("model.K=2,4,6", "model.q=1,2") == 4
    computed("model.K=2,4,6", "model.q=1,2", "store=at_once.zarr")
    assert_same_results("a.zarr", "at_once.zarr")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (["run.seed=1"], "run.seed is 0, against 1.*run.seed=0,1"),
        (["model.q=2", "run.events=9"], "model.q is 1, against 2; run.events is 500, against 9"),
        (["model.q=1,2", "zip=[model.K,model.q]"], "model.K varies along K"),
    ],
)
def test_what_cannot_join_is_refused_and_changes_nothing(change, message):
    computed()
    before = contents("a.zarr")
    with pytest.raises(obsim.InputError, match=message):
        computed(*change)
    assert contents("a.zarr") == before


def test_an_edited_model_file_is_noticed():
    Path("mine.yaml").write_text("q: 2")
    computed("model=mine.yaml,uniform")
    Path("mine.yaml").write_text("q: 3")
    with pytest.raises(obsim.InputError, match=r"for model=mine, model\.q is 2, against 3"):
        computed("model=mine.yaml,uniform")


@pytest.mark.slow
def test_overwriting_takes_a_flag():
    computed("model.q=1,2")
    assert computed("run.seed=1", overwrite=True) == 4
    computed("run.seed=1", "store=at_once.zarr")
    assert_same_results("a.zarr", "at_once.zarr")
    assert not Path("a.zarr/q").exists()


def test_an_empty_folder_can_become_a_store():
    Path("a.zarr").mkdir()
    assert computed() == 4


def test_half_a_creation_can_become_a_store(monkeypatch):
    def interrupt(paths):
        if Path("a.zarr") in list(paths):
            raise KeyboardInterrupt

    Path("a.zarr").mkdir()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(building, "sync_all", interrupt)  # the arrays are in, but not the root file
        computed("model.q=1,2")
    assert Path("a.zarr/q").exists()
    assert computed() == 4
    assert not Path("a.zarr/q").exists()


def test_a_finished_sweep_starts_no_engine():
    computed()
    before = contents("a.zarr")
    assert computed("engine=ray", "engine.address=not an address") == 0
    assert contents("a.zarr") == before


@pytest.mark.slow
def test_a_failed_run_is_recorded_and_retried(capsys):
    overflowing = ["model.q=1,1e12", "model.cancel_rate=0", "model.market_rate=0", "run.events=2e5"]
    with pytest.warns(UserWarning, match="4 runs failed"):
        store = obsim.sweep(*BASE, *overflowing)
    assert "run K=2 q=1000000000000 replicate=0 failed: OverflowError" in capsys.readouterr().err
    assert store.status.isel(K=0, replicate=0).values.tolist() == [1, 2]
    assert "a queue passed" in store.error[0, 1, 0].item()
    assert computed(*overflowing, "model.K=1,2,6") == 4 + 4
    assert computed(*overflowing, "store=fast.zarr", fail_fast=True) == 3
    assert xr.open_zarr("fast.zarr").status.values.ravel().tolist() == [1, 1, 2, 0, 0, 0, 0, 0]
