"""Locks where `flock` works, and where it fails as it does on Lustre and NFS."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import obsim
from obsim_core import locks
from obsim_core.kernel import compile as compiling
from obsim_core.locks import Busy, locked

pytestmark = pytest.mark.usefixtures("in_empty_folder")

LOCK = Path(".lock")
WITHOUT_FLOCK = """
import errno, fcntl, os, pathlib, time
from obsim_core.locks import locked
def flock(*_): raise OSError(errno.ENOSYS, "")
fcntl.flock = flock
"""


def break_flock(monkeypatch, code=errno.ENOSYS):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


def die_holding(file, host=None):
    script = f"{WITHOUT_FLOCK}with locked(pathlib.Path({str(file)!r})): os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True)
    (claim,) = file.parent.glob(f"{file.name}.claim.*")
    name = claim.name.replace(f".{socket.gethostname()}+", f".{host or socket.gethostname()}+")
    return claim.rename(claim.with_name(name))


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
@pytest.mark.slow
def test_a_store_is_made_and_grown_without_flock_and_no_claim_is_left(monkeypatch, code):
    break_flock(monkeypatch, code)
    for replicates in (1, 2):
        runs = obsim.sweep("run.events=100", f"run.replicates={replicates}", "store=a.zarr")
        assert (runs.status == 1).sum() == replicates
        assert [path.name for path in Path().rglob(".*")] == [".lock"]


def test_a_dead_writer_blocks_only_from_another_machine_and_is_named(monkeypatch):
    break_flock(monkeypatch)
    store = Path("a.zarr")
    claim = die_holding(store / LOCK, host="node7.example")
    with pytest.raises(obsim.InputError, match=r"process \d+ on node7.example still") as refusal:
        obsim.sweep("run.events=100", "store=a.zarr")
    assert f"delete {claim}" in str(refusal.value)
    claim.unlink()
    claim = die_holding(store / LOCK)
    assert (obsim.sweep("run.events=100", "store=a.zarr").status == 1).all()
    assert not claim.exists()


def test_processes_that_contend_never_overlap():
    script = f"""{WITHOUT_FLOCK}
for _ in range(25):
    with locked(pathlib.Path(".lock"), patience_seconds=60):
        count = int(pathlib.Path("count").read_text())
        time.sleep(0.002)
        pathlib.Path("count").write_text(str(count + 1))
"""
    Path("count").write_text("0")
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(4)]
    assert [process.wait() for process in processes] == [0] * 4
    assert Path("count").read_text() == "100"


def test_a_machine_without_flock_sees_the_holder_on_one_with_it(monkeypatch):
    with locked(LOCK), monkeypatch.context() as patch:
        break_flock(patch)
        with pytest.raises(Busy), locked(LOCK):
            pass


def test_flock_proves_a_holder_dead_unless_it_binds_one_machine_only(monkeypatch):
    claim = Path(".lock.flock.node7+1.123.0123abcd")
    claim.touch()
    device = claim.stat().st_dev
    mount = f"9 1 {os.major(device)}:{os.minor(device)} / /scratch rw - lustre fs rw,"
    monkeypatch.setattr(locks, "_MOUNTS", Path("mounts"))
    Path("mounts").write_text(mount + "localflock")
    with pytest.raises(Busy), locked(LOCK):
        pass
    Path("mounts").write_text(mount + "flock")
    with locked(LOCK):
        assert not claim.exists()


@pytest.fixture
def kernel(monkeypatch):
    """One of ours that is not compiled yet, with its lock here."""

    def function():
        return 1

    function.__module__ = "obsim_core.locks"
    monkeypatch.setattr(compiling, "cache_folder", lambda _: Path("cache"))
    monkeypatch.setattr(compiling, "_POLL_SECONDS", 0.01)
    return numba.njit(function)


def test_only_compiling_takes_the_lock(kernel):
    compiling.load_compiled("module", kernel)
    assert kernel.signatures
    Path("cache.lock").unlink()
    compiling.load_compiled("module", kernel)
    assert list(Path().iterdir()) == []


def test_a_second_process_waits_for_the_one_that_compiles(kernel):
    calls = []
    with ThreadPoolExecutor(1) as pool:
        with locked(Path("cache.lock")):
            job = pool.submit(compiling.load_compiled, "m", lambda: (calls.append(1), kernel()))
            while len(calls) < 3 and not job.done():
                os.sched_yield()
            assert not kernel.signatures
        job.result()
    assert kernel.signatures


def test_a_claim_left_long_ago_does_not_hold_up_the_compiler(kernel, monkeypatch):
    break_flock(monkeypatch)
    os.utime(die_holding(Path("cache.lock"), host="node7"), (0, 0))
    monkeypatch.setattr(compiling, "_POLL_SECONDS", None)  # waiting would raise
    compiling.load_compiled("module", kernel)
    assert kernel.signatures
