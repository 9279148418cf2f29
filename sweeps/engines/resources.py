"""What this process may use: its CPUs, and the cluster that it was pointed to."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path


def cluster_address(configured: str | None) -> str | None:
    address = configured or os.environ.get("RAY_ADDRESS")
    return None if address in ("", "local") else address


def usable_cpus() -> int:
    """The tightest of the affinity mask, a SLURM allocation and any cgroup quota."""
    has_mask = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_mask else os.cpu_count() or 1]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if slurm.isdigit():
        limits.append(int(slurm))
    with contextlib.suppress(OSError):
        limits += cgroup_quotas(Path("/proc/self/cgroup").read_text(), Path("/sys/fs/cgroup"))
    return max(1, min(limits))


def cgroup_quotas(memberships: str, root: Path) -> Iterator[int]:
    """In whole CPUs, for this process's cgroups and all above them, in version 2 or 1."""
    for line in memberships.splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(path.lstrip("/"))
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # no file, or "max"
                text = " ".join((root / controllers / level / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    yield quota // period
