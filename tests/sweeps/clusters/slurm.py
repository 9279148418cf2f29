"""The manual's SLURM scripts, on a real SLURM of three nodes on this machine: `make test-slurm`.

It needs root, and new network, mount, host name and process namespaces. The last one takes every
daemon along at the end.
"""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import obsim
from tests.commands import Command, assert_same_results, done_count, wait_until
from tests.sweeps.clusters.isolation import isolated, recipes

# As on many clusters, SLURM's names for the nodes are not their host names.
HOSTS = {f"node{n}": f"host{n}" for n in (1, 2, 3)}
CPUS, EVENTS = 2, "run.events=2000"
CONFIG = """
ClusterName=obsim
SlurmctldHost=login(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/%n.pid
SlurmdSpoolDir={home}/%n
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MailProg=/bin/true
PartitionName=all Nodes=ALL Default=YES
"""


def start_slurm(home, daemons):
    def start(program, *arguments):
        return daemons.enter_context(Command(*arguments, program=program))

    socket.sethostname("login")
    # SLURM resolves no name on a machine whose only address is 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    config = CONFIG.format(home=home)
    for port, (node, host) in enumerate(HOSTS.items(), 17001):
        config += f"NodeName={node} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} "
        config += f"CPUs={CPUS} RealMemory=4000\n"
        (home / node).mkdir()
    (home / "slurm.conf").write_text(config)
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    (home / "munge.key").write_bytes(os.urandom(128))
    (home / "munge.key").chmod(0o600)
    home.chmod(0o755)  # munge wants its socket open to all
    files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
    start("munged", "--foreground", f"--socket={home}/munge.socket", *files).wait_for(
        (home / "munge.socket").exists
    )
    controller = start("slurmctld", "-D")
    (home / "ray").mkdir()
    for node, host in HOSTS.items():  # each with its own name, processes and folder for Ray
        script = f"hostname {host} && mount -t tmpfs none {home}/ray && slurmd -D -N {node}; exit"
        start("unshare", "--uts", "--pid", "--fork", "--mount-proc", "sh", "-c", script)
    controller.wait_for(lambda: output("sinfo -h -N -o %t").split() == ["idle"] * len(HOSTS))


def output(command):
    return subprocess.run(command, shell=True, capture_output=True, text=True).stdout


def scaled_down(script, events=EVENTS):
    for size, smaller in {
        r"--cpus-per-task=\d+": f"--cpus-per-task={CPUS}",
        r"--nodes=\d+": f"--nodes={len(HOSTS)}",
        r"run.events=\S+": events,
    }.items():
        script = re.sub(size, smaller, script)
    return script


def submit(script, *options):
    Path("job.sh").write_text(script)
    return subprocess.check_output(["sbatch", "--parsable", *options, "job.sh"], text=True).strip()


def finish():
    """The jobs' output, once all have ended well."""

    def log():
        return "".join(file.read_text() for file in sorted(Path().glob("slurm-*.out")))

    def has_no_workers():
        return "srun: error" in log() and "Next:" not in log()

    wait_until(lambda: not output("sleep 1; squeue -h") or has_no_workers(), 900)
    assert not set(output("squeue -h -t all -o %T").split()) - {"COMPLETED", "CANCELLED"}, log()
    return log()


def one_node(expected):
    (script,) = recipes("One node")
    submit(scaled_down(script))
    log = finish()
    assert f"on Ray with {min(CPUS, len(os.sched_getaffinity(0)))} worker" in log, log
    assert_same_results("results/stability.zarr", expected)


def a_cancelled_job_keeps_its_runs(_):
    """SLURM ends a job that is out of time in the same way."""
    (script,) = recipes("One node")
    job = submit(scaled_down(script, "run.events=1e6"))
    saved = wait_until(lambda: done_count("results/stability.zarr"))
    subprocess.run(["scancel", job], check=True)
    finish()
    status = obsim.open_store("results/stability.zarr").status
    assert (status == 1).sum() >= saved and (status == 0).any() and not (status == 2).any()
    submit(scaled_down(script, "run.events=1e6"))
    assert f"runs to do: {(status == 0).sum().item():,}." in finish()
    assert (obsim.open_store("results/stability.zarr").status == 1).all()


def a_job_array(expected):
    script, merge = recipes("A job array")
    submit(scaled_down(script), "--array=1-2,4-8")
    finish()
    done = subprocess.run(merge, shell=True, capture_output=True, text=True)
    assert done.returncode == 1 and "shard 3/8" in done.stderr, done.stderr
    submit(scaled_down(script), "--array=3")
    finish()
    subprocess.run(merge, shell=True, check=True, stdout=subprocess.DEVNULL)
    assert_same_results("results/stability.zarr", expected)


def several_nodes(expected):
    """The head is left with no CPU, so the other nodes do all the work."""
    (script,) = recipes("Several nodes")
    report = 'ray status --address="$head"\n'
    submit(scaled_down(script) + report)
    log = finish()
    assert f"/{len(HOSTS) * CPUS - 2}.0 CPU" in log, log
    assert_same_results("results/stability.zarr", expected)


def main():
    if missing := [
        name for name in ("slurmctld", "slurmd", "sbatch", "munged", "ip") if not shutil.which(name)
    ]:
        sys.exit(f"no {missing[0]}: apt-get install slurmctld slurmd slurm-client munge iproute2")
    with isolated("login", *HOSTS.values()) as home, contextlib.ExitStack() as daemons:
        os.chdir(home)
        start_slurm(home, daemons)
        expected = obsim.sweep("experiment=stability", EVENTS, "engine=local", quiet=True).load()
        for scenario in (a_job_array, several_nodes, one_node, a_cancelled_job_keeps_its_runs):
            (home / scenario.__name__).mkdir()
            os.chdir(home / scenario.__name__)
            scenario(expected)
            print(f"{output('sinfo --version').strip()}: {scenario.__name__} passed", flush=True)


if __name__ == "__main__":
    main()
