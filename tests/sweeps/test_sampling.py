import numpy as np
import pytest

import obsim
from sweeps.config.request import load_request
from sweeps.execution.running import run_sweep
from tests.commands import assert_same_results

pytestmark = pytest.mark.usefixtures("in_empty_folder")

INTERVALS = ["model.limit_rate=interval(1,3)", "model.cancel_rate=tag(log,interval(0.01,100))"]


def points(*overrides):
    (axis,) = load_request(overrides).grid.axes
    return {name: np.array(values) for name, values in axis.coordinates.items()}


def test_points_fill_the_intervals_evenly():
    found = points(*INTERVALS, "model.K=interval(3,6)")
    assert found["sample"].tolist() == list(range(64))
    fractions = (found["limit_rate"] - 1) / 2, (np.log10(found["cancel_rate"]) + 2) / 4
    for each in fractions:  # a Sobol sequence has one point in each of as many equal parts
        assert sorted(np.floor(64 * each)) == list(range(64))
    assert np.histogram2d(*fractions, 4, [(0, 1), (0, 1)])[0].tolist() == [[4] * 4] * 4
    assert np.bincount(found["K"]).tolist() == [0, 0, 0, 16, 16, 16, 16]


def test_the_points_never_change():
    """Or a repeated command would add points to a store, and not continue it."""
    found = points(*INTERVALS[::-1], "run.samples=2", "run.seed=5")
    assert found["limit_rate"].tolist() == [2.92824043706, 1.21504955366]


@pytest.mark.slow
def test_more_samples_add_points_and_leave_the_others_in_place():
    base = [*INTERVALS, "model.K=1,2", "run.events=100", "run.replicates=1"]
    requests = (load_request([*base, f"run.samples={n}", "store=a.zarr"]) for n in (3, 5, 4))
    assert [run_sweep(request, quiet=True).computed for request in requests] == [6, 4, 0]
    at_once = obsim.sweep(*base, "run.samples=5")
    assert_same_results("a.zarr", at_once)
    cell = at_once.sel(K=2, sample=3, replicate=0)
    rates = {name: cell[name].item() for name in ("limit_rate", "cancel_rate")}
    assert obsim.simulate(obsim.OrderBook(K=2, **rates), 100).duration == cell.duration
    assert obsim.replay("a.zarr", K=2, sample=3).duration == cell.duration


def test_a_key_of_ones_own_may_be_sampled_or_be_called_sample():
    whole = points("+n=int(interval(1,4))", "model.K=${n}", "run.samples=16")
    assert sorted(whole["n"]) == [1, 2, 3, 4]
    assert points("+sample=3,1", "run.seed=${sample}")["sample"].tolist() == [1, 3]
    with pytest.raises(obsim.InputError, match="sample cannot name an axis"):
        points("+sample=3,1", "run.seed=${sample}", *INTERVALS)
