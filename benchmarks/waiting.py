"""How long a user waits for the command, with warm caches."""

import functools
import itertools
import subprocess
from pathlib import Path

from benchmarks.measuring import OBSIM, Figures, best_seconds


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
