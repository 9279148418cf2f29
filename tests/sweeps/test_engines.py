import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sweeps.config.request import load_request
from sweeps.engines import EngineChoice
from sweeps.engines.resources import cgroup_memory, cgroup_quotas, usable_cpus, usable_memory
from sweeps.execution.batches import BATCH_SECONDS, Batcher
from sweeps.execution.plan import make_plan
from tests.commands import OBSIM, in_namespace

pytestmark = pytest.mark.usefixtures("in_empty_folder")

FROM_THE_CHECKOUT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["nodes", "kuberay", "buckets"])
def test_on_a_cluster(scenario):
    command = in_namespace("-nm", sys.executable, "-m", f"tests.sweeps.clusters.{scenario}")
    done = subprocess.run(command, capture_output=True, text=True, env=FROM_THE_CHECKOUT)
    assert "the scenario ran to its end" in done.stdout, done.stderr


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_a_private_ray_tries_no_address_but_loopback():
    """Inside a namespace, so that a regression fails here without reaching anything."""
    script = (
        "from tests.sweeps.clusters.isolation import bring_loopback_up; bring_loopback_up();"
        "import os, sys; os.execvp('strace', sys.argv[1:])"
    )
    strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect,sendto", "-o", "calls"]
    sweep = [OBSIM, "sweep", "engine=ray", "run.events=1e8"]
    command = in_namespace("-n", sys.executable, "-c", script, *strace, *sweep)
    subprocess.run(command, check=True, env=FROM_THE_CHECKOUT)
    calls = Path("calls").read_text()
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_auto_takes_ray_only_where_it_pays():
    auto = EngineChoice("auto", 4)
    assert auto.settle(seconds=2, tasks=100).name == "local"
    assert auto.settle(seconds=600, tasks=1).name == "local"
    assert auto.settle(seconds=600, tasks=100) == EngineChoice("ray", 4)


def test_a_slurm_allocation_is_respected(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "64")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cpus() == 1


def test_cgroup_quotas_of_both_versions(tmp_path):
    files = {
        "pod/cpu.max": "350000 100000",
        "pod/job/cpu.max": "max 100000",
        "cpu,cpuacct/old/cpu.cfs_quota_us": "200000",
        "cpu,cpuacct/old/cpu.cfs_period_us": "100000",
        "cpu,cpuacct/cpu.cfs_quota_us": "-1",
        "cpu,cpuacct/cpu.cfs_period_us": "100000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    memberships = "0::/pod/job\n4:cpu,cpuacct:/old\n3:memory:/old"
    assert list(cgroup_quotas(memberships, tmp_path)) == [3, 2]


def test_batches_are_cut_by_cost_with_the_long_runs_first():
    grid = load_request(["model.K=1,1000", "run.events=100,1e9", "run.replicates=500"]).grid
    plan = make_plan(grid, Path("a.zarr"))
    batcher = Batcher(plan)
    batches = list(iter(lambda: batcher.take(workers=2), None))
    assert sorted(np.concatenate([batch.runs for batch in batches])) == list(range(2000))
    assert [len(batch.runs) for batch in batches[:1000]] == [1] * 1000
    assert all(plan.seconds[batch.rows].sum() <= BATCH_SECONDS for batch in batches[1000:])
    assert len(batches) < 1100


def test_memory_limits_of_slurm_and_of_both_versions_of_cgroups(tmp_path, monkeypatch):
    for name, text in {
        "pod/memory.max": "9000",
        "pod/job/memory.max": "max",
        "memory/memory.limit_in_bytes": "700",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(cgroup_memory("0::/pod/job\n4:cpu:/\n3:memory:/", tmp_path)) == [9000, 700]
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "3")
    assert usable_memory() == 3 * 2**20
