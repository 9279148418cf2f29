"""Safeguards of the store that no ordinary sweep would miss."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import obsim
from obsim_core.variables import FAILED
from sweeps.execution import running
from sweeps.store import building
from sweeps.store.arrays import padded
from sweeps.store.building import WriteAccess
from sweeps.store.files import write_whole
from sweeps.store.reading import Store
from sweeps.store.writer import Finished, save

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SWEEP = ["model=market_maker", "model.u=0.5,1", "run.events=100", "run.replicates=2"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Its second point has one run of two."""
    path = tmp_path_factory.mktemp("original") / "a.zarr"
    obsim.sweep(*SWEEP, "run.replicates=1", store=path)
    obsim.sweep(*SWEEP, "model.u=0.5", store=path)
    return path


@pytest.fixture
def store(original, in_empty_folder):
    return Store(shutil.copytree(original, Path("a.zarr")))


def test_rows_are_continued_with_nan():
    np.testing.assert_array_equal(padded(np.ones((1, 1)), (2,)), [[1, np.nan]])


def test_a_file_reaches_the_disk_before_its_name_and_then_its_folder(monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(os.listdir()))  # noqa: PTH208
    write_whole(Path("a"), b"whole")
    assert synced == [["a.partial"], ["a"]]


@pytest.mark.slow
def test_a_second_writer_is_refused(store):
    with WriteAccess(store.path), pytest.raises(obsim.InputError, match="another process"):
        obsim.sweep(*SWEEP, store=store.path)


@pytest.mark.slow
def test_a_failed_run_keeps_its_error_through_a_merge(store, original):
    save(store, [Finished(np.empty(0, np.int64), {}, {3: "it broke"})])
    last = obsim.merge([original, "a.zarr"], "b.zarr").isel(u=1, replicate=1)
    assert (last.status, last.error) == (FAILED, "it broke")


@pytest.mark.slow
def test_a_merge_notices_a_difference_in_the_eighth_digit(store, original):
    durations, first = store.arrays["duration"], np.array([0])
    durations.write(first, durations.read(first) * (1 + 1e-8))
    with pytest.raises(obsim.InputError, match="duration differs"):
        obsim.merge([original, "a.zarr"], "b.zarr")


@pytest.mark.slow
def test_a_resuming_library_is_recorded_and_a_reader_keeps_its_status(store, monkeypatch):
    before = store.status.copy()
    monkeypatch.setattr(building, "library_versions", lambda: {"obsim": "later"})
    runs = obsim.sweep(*SWEEP, store=store.path)
    assert json.loads(runs.library_versions)[1:] == [{"obsim": "later"}]
    reader = Store(store.path)
    reader.status = before  # as read just before the sweep saved its run
    assert reader.dataset().status.values.ravel().tolist() == [1, 1, 1, 0]


@pytest.mark.slow
def test_a_sweep_plans_again_if_another_came_between(store, monkeypatch):
    def after_another_sweep(path):
        monkeypatch.setattr(running, "WriteAccess", WriteAccess)
        obsim.sweep(*SWEEP, "model.u=0.25", store=path)
        return WriteAccess(path)

    monkeypatch.setattr(running, "WriteAccess", after_another_sweep)
    runs = obsim.sweep(*SWEEP, store=store.path)
    assert runs.duration.notnull().all() and runs.status.sum() == 6
