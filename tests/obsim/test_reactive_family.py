"""A reactive book goes through the sweep, the verdicts and replay."""

from pathlib import Path

import pytest
import yaml

import obsim
from obsim.cli import main
from tests.reactive_books import small_book


@pytest.mark.slow
def test_a_sweep_over_the_memory_sees_the_flow_explode(tmp_path, capsys):
    store = tmp_path / "scales.zarr"
    grid = {"memory_scale": [1, 30]}
    runs = obsim.sweep(
        model=small_book(), grid=grid, events=50_000, replicates=2, store=store, quiet=True
    )
    found = obsim.verdicts(store)
    assert found.stability.values.tolist() == ["stable", "unstable"]
    assert "explodes" in found.reason.values[1]
    assert main(["status", str(store)]) == 0
    table = capsys.readouterr().out.splitlines()
    assert [row.split()[0] for row in table if row.endswith("!")] == ["30"]
    assert "K=10" in found.fixed and "excitation" not in found.fixed  # the note under a figure
    again = obsim.replay(store, memory_scale=1, replicate=1)
    assert again.duration == runs.duration.sel(memory_scale=1, replicate=1)


@pytest.mark.slow
@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.filterwarnings("ignore:The book has not settled")
def test_figures_are_of_the_book_in_a_model_file():
    model = small_book()
    keys = {key: value for key, value in model.to_settings().items() if value is not None}
    Path("book.yaml").write_text(yaml.safe_dump({"family": "reactive", **keys}))
    command = "figures model=book.yaml run.events=2e4 run.burn_in=1000 --only SpreadDistribution"
    assert main([*command.split(), "engine=local", "--out", "paper"]) == 0
    [store] = Path("paper").glob("**/model-*.zarr")
    own = obsim.simulate(model, 200_000, burn_in=1000)
    assert obsim.open_store(store).mean_spread[0] == own.mean_spread


def test_a_sweep_doubts_large_slices_once(tmp_path):
    tuned = {"volume_rate": 5, "volatility": 1, "typical_queue": 0.5}
    trader = {"size": 2, "slices": 2, "rest": 5, "followed": False, "latent": 1}
    model, grid = small_book(**tuned).replace(trader=trader), {"trader.size": [2, 8, 10, 7]}
    with pytest.warns(UserWarning) as caught:
        obsim.sweep(model=model, grid=grid, events=5000, store=tmp_path / "a.zarr", quiet=True)
    text = "\n".join(str(each.message) for each in caught)
    assert text.count("slices are too large") == 1 and "For 10 shares in 1 s" in text
