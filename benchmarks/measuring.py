"""Timing and memory, for all the benchmarks."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import psutil

Figures: TypeAlias = Iterator[tuple[str, float]]

OBSIM = str(Path(sys.executable).with_name("obsim"))

# Linux keeps ru_maxrss across exec, so there it would report the parent's peak.
_PRINT_PEAK = """
import pathlib, re, resource
status = pathlib.Path("/proc/self/status")
found = re.search(r"VmHWM:\\s*(\\d+)", status.read_text()) if status.exists() else None
print(int(found[1]) * 1024 if found else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    peak_bytes: int  # of the command and its own children: the writer and Ray's driver
    started_a_child: bool


def best_seconds(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """The jobs take turns, so that a slow spell of the machine falls on all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            began = time.perf_counter()
            job()
            taken.append(time.perf_counter() - began)
    return [min(taken) for taken in times]


def peak_bytes(code: str, *arguments: object) -> int:
    """Of a new Python process that runs `code`."""
    command = [sys.executable, "-c", code + _PRINT_PEAK, *map(str, arguments)]
    return int(subprocess.run(command, check=True, capture_output=True).stdout.split()[-1])


def watch(*command: object) -> Usage:
    began, peak, had_children = time.perf_counter(), 0, False
    with psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                had_children |= len(family) > 1
                process.wait(0.2)
        if process.returncode:
            raise RuntimeError(process.stderr.read().decode())
    return Usage(time.perf_counter() - began, peak, had_children)
