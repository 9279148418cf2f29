"""Commands of this checkout against the same commands of release 0.2, from git's history."""

import functools
import itertools
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import Figures

_COMMIT = "63e0dda"
_ROOT = Path(__file__).parents[1]
_COMMAND = "import sys; from obsim.cli import console_script; sys.exit(console_script())"
_MILLION_RUNS = (
    "model.K=range(1,11)",
    "model.limit_rate=linspace(0.1,2,250)",
    "model.cancel_rate=linspace(0.1,2,100)",
)
_ROUNDS = 3
_numbers = itertools.count()


class _Done(NamedTuple):
    seconds: float
    stderr: str


def compiler(scratch: Path) -> Figures:
    """The wait is a sweep with an empty compile cache, less the same sweep with a full one."""

    def wait(checkout: Path, model: str) -> float:
        cache, sweep = f"cold-{next(_numbers)}", ("sweep", f"model={model}", "run.events=1000")
        cold, warm = (_run(checkout, scratch, *sweep, "--overwrite", cache=cache) for _ in range(2))
        return cold.seconds - warm.seconds

    for model in ("uniform", "schn"):
        rounds = [[wait(each, model) for each in _checkouts(scratch)] for _ in range(_ROUNDS)]
        now, then = map(min, zip(*rounds, strict=True))
        yield f"x 0.2: wait for the compiler, {model} ({now:.1f} s, {then:.1f} s)", now / then


def dry_run(scratch: Path) -> Figures:
    command = "sweep", "--dry-run", *_MILLION_RUNS, "store=none.zarr"
    rounds = [
        [_run(each, scratch, *command).seconds for each in _checkouts(scratch)]
        for _ in range(_ROUNDS)
    ]
    now, then = map(min, zip(*rounds, strict=True))
    yield f"x 0.2: time of --dry-run of a million runs ({now:.1f} s, {then:.1f} s)", now / then


def boundary(scratch: Path) -> Figures:
    """By the command's own last line of progress, which leaves out start-up."""

    def millions(checkout: Path, K: int) -> float:
        options = f"model.K={K}", "engine=local", "--out", f"boundary-{next(_numbers)}"
        stderr = _run(checkout, scratch, "boundary", *options).stderr
        number, prefix = re.findall(r"([\d.]+)([MG]) events/s", stderr)[-1]
        return float(number) * (1000 if prefix == "G" else 1)

    for K in (2, 5, 10):
        rounds = [[millions(each, K) for each in _checkouts(scratch)] for _ in range(_ROUNDS)]
        now, then = map(max, zip(*rounds, strict=True))
        yield f"x 0.2: events/s of boundary at K={K} ({now:.0f} M, {then:.0f} M)", now / then


@functools.cache
def _checkouts(scratch: Path) -> tuple[Path, Path]:
    """This one and the release."""
    archive, release = scratch / "release.tar", scratch / "release"
    if subprocess.run(["git", "-C", _ROOT, "archive", "-o", archive, _COMMIT]).returncode:
        sys.exit(f"This part needs a git clone that has release 0.2, commit {_COMMIT}.")
    release.mkdir()
    subprocess.run(["tar", "-xf", archive, "-C", release], check=True)
    return _ROOT, release


def _run(checkout: Path, scratch: Path, *arguments: str, cache: str = "warm") -> _Done:
    folder = scratch / f"work-{checkout.name}"
    folder.mkdir(exist_ok=True)
    settings = {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": str(folder / cache)}
    command, began = [sys.executable, "-c", _COMMAND, *arguments], time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return _Done(time.perf_counter() - began, done.stderr)
