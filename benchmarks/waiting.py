"""How long a user waits for the command, with warm caches."""

import functools
import itertools
import subprocess
from pathlib import Path

from benchmarks.measuring import OBSIM, Figures, best_seconds
from sweeps.config.request import load_request

_MILLION_RUNS = (
    "model.K=range(1,11)",
    "model.limit_rate=linspace(0.1,2,250)",
    "model.cancel_rate=linspace(0.1,2,100)",
)


def measure(scratch: Path) -> Figures:
    def command(status: int, *arguments: str) -> None:
        done = subprocess.run([OBSIM, *arguments], capture_output=True, cwd=scratch)
        if done.returncode != status:
            raise RuntimeError(done.stderr.decode())

    stores = (f"store={number}.zarr" for number in itertools.count())
    jobs = {
        "s: obsim --help": functools.partial(command, 0, "--help"),
        "s: the message for a misspelt key": functools.partial(command, 2, "sweep", "model.k=1"),
        "s: a new store of one point, 4 x 1e6 events": lambda: command(0, "sweep", next(stores)),
    }
    yield from zip(jobs, best_seconds(list(jobs.values()), rounds=5), strict=True)
    dry_run = functools.partial(command, 0, "sweep", "--dry-run", *_MILLION_RUNS)
    quick, slow = best_seconds([dry_run, _build_every_point], rounds=3)
    yield "s: --dry-run of a million runs", quick
    yield "that whole command, against building the model of each of its points", quick / slow


def _build_every_point() -> None:
    grid = load_request(_MILLION_RUNS).grid
    for point in range(grid.points):
        model, run = grid.build(point)
        model.footprint(run)
