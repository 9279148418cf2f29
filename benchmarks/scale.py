"""What the sweep costs on top of the kernel."""

import multiprocessing
import pickle
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import OBSIM, Figures, Usage, watch
from sweeps.config.request import load_request
from sweeps.execution.batches import Batcher
from sweeps.execution.plan import make_plan
from sweeps.store.building import WriteAccess
from sweeps.store.writer import Finished, Writer

_ON_RAY = ("engine=ray", "engine.workers=2")
_MIXED = ("model.K=1,10,1000", "run.events=1e5,1e7", "run.replicates=50")
_HYDRA_JOBS = 60
_HYDRA_APP = """
import hydra
hydra.main(version_base=None)(lambda config: None)()
"""
_READ = """
import sys, time, xarray, zarr
began = time.perf_counter()
xarray.open_zarr(sys.argv[1]).mean_spread.values
print(time.perf_counter() - began)
"""


def measure(scratch: Path) -> Figures:
    yield from _tiny_runs(scratch)
    yield "runs a second that the one writer takes, at K=10 and 1e6 events", _writer_rate(scratch)


def two_workers(scratch: Path) -> Figures:
    """Start-up is what the same grid takes with runs of ten events. The best of three counts."""

    def on_ray(*overrides: str) -> float:
        """Not through `watch`, whose polling would take its time from the workers."""
        store, began = f"store={scratch}/mixed.zarr", time.perf_counter()
        command = [OBSIM, "sweep", *_MIXED, *overrides, *_ON_RAY, store, "--overwrite"]
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began

    rounds = [(_bare_seconds(), on_ray(), on_ray("run.events=10,11")) for _ in range(3)]
    bare, sweep, start_up = map(min, zip(*rounds, strict=True))
    yield "s: start-up and shutdown on Ray", start_up
    label = f"two Ray workers / two bare processes, on {bare:.0f} s of runs, K from 1 to 1000"
    yield label, bare / 2 / (sweep - start_up)


def _bare_seconds() -> float:
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        return sum(pool.map(_seconds_for_half, (0, 1), chunksize=1))


def _seconds_for_half(half: int) -> float:
    grid = load_request(_MIXED).grid
    grid.build(0)[0].sampler.load()
    began = time.perf_counter()
    for point in range(grid.points):
        model, run = grid.build(point)
        simulate = model.simulator()
        for replicate in range(half, grid.replicates, 2):
            simulate(run, replicate)
    return time.perf_counter() - began


def _tiny_runs(scratch: Path) -> Figures:
    def sweep(rates: int) -> Usage:
        grid = [f"model.limit_rate=linspace(0.5,2,{rates})", "model.cancel_rate=linspace(1,2,1000)"]
        runs = ["run.events=100", "run.replicates=1", f"store={scratch}/{rates}.zarr"]
        return watch(OBSIM, "sweep", *grid, *runs, *_ON_RAY)

    hydra, small, large = _hydra_seconds_per_job(scratch), sweep(100), sweep(1000)
    per_run, store = small.seconds / 100_000, scratch / "1000.zarr"
    label = (
        f"Hydra's job ({hydra * 1e3:.0f} ms) / one of 100,000 tiny runs ({per_run * 1e3:.2f} ms)"
    )
    yield label, hydra / per_run
    yield "time of 1,000,000 runs / of 100,000", large.seconds / small.seconds
    yield "MB: the peak of the writer and Ray's driver together", large.peak_bytes / 1e6
    yield "files in that store", sum(path.is_file() for path in store.rglob("*"))
    again = sweep(1000)
    yield f"s: repeating it ({'with' if again.started_a_child else 'without'} Ray)", again.seconds
    yield (
        "s: reading one variable",
        float(subprocess.check_output([sys.executable, "-c", _READ, store])),
    )


def _hydra_seconds_per_job(scratch: Path) -> float:
    (scratch / "app.py").write_text(_HYDRA_APP)

    def multirun(jobs: int) -> float:
        options = f"+x=range({jobs})", f"hydra.sweep.dir={scratch}/multirun"
        return watch(sys.executable, scratch / "app.py", "-m", *options).seconds

    return (multirun(1 + _HYDRA_JOBS) - multirun(1)) / _HYDRA_JOBS


def _writer_rate(scratch: Path) -> float:
    """All that the sweep's own process does for a run, with workers that answer at once."""
    grid = load_request(["model.limit_rate=linspace(0.5,2,25000)"]).grid
    plan = make_plan(grid, scratch / "writer.zarr")
    batcher = Batcher(plan)
    real = _first_batch(batcher)
    with WriteAccess(scratch / "writer.zarr") as access:
        store = access.rebuild(plan.layout)
        began = time.perf_counter()
        with Writer(store, access.rebuild) as writer:
            for finished in _answers(batcher, real):
                writer.add(finished)
        return int(store.status.sum()) / (time.perf_counter() - began)


def _first_batch(batcher: Batcher) -> dict[str, Any]:
    batch: Any = batcher.take(1)
    return dict(batch(lambda _: None).finished.values)


def _answers(batcher: Batcher, real: dict[str, Any]) -> Iterator[Finished]:
    noise = np.random.default_rng(0)
    while batch := batcher.take(1):
        pickle.dumps(batch)
        # Repeated rows would compress far better than real ones.
        scale = 1 + noise.random()
        rows = np.arange(len(batch.runs)) % len(real["mean_spread"])
        values = {name: (array[rows] * scale).astype(array.dtype) for name, array in real.items()}
        yield pickle.loads(pickle.dumps(Finished(np.array(batch.runs), values, {})))
