"""A reactive book goes through the sweep, the verdicts and replay."""

import pytest

import obsim
from tests.reactive_books import small_book


@pytest.mark.slow
def test_a_sweep_over_the_memory_sees_the_flow_explode(tmp_path):
    store = tmp_path / "scales.zarr"
    grid = {"memory_scale": [1, 30]}
    runs = obsim.sweep(
        model=small_book(), grid=grid, events=50_000, replicates=2, store=store, quiet=True
    )
    found = obsim.verdicts(store)
    assert found.stability.values.tolist() == ["stable", "unstable"]
    assert "explodes" in found.reason.values[1]
    assert "K=10" in found.fixed and "excitation" not in found.fixed  # the note under a figure
    again = obsim.replay(store, memory_scale=1, replicate=1)
    assert again.duration == runs.duration.sel(memory_scale=1, replicate=1)
