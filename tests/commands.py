"""Running the installed command as a real process, and watching what it does."""

import hashlib
import os
import subprocess
import sys
import time
import uuid
from pathlib import Path

import psutil
import pytest
import xarray as xr

OBSIM = str(Path(sys.executable).with_name("obsim"))
_MARK = "OBSIM_TEST_PROCESS"


def run(*arguments, status=0, **options):
    done = subprocess.run(
        [OBSIM, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Command(subprocess.Popen):
    """A command in the background. Whatever it starts inherits a mark, and so can be found."""

    def __init__(self, *arguments, program=OBSIM):
        self.mark = uuid.uuid4().hex
        self.log = Path(f"{self.mark}.log")
        # Ray's workers rewrite their titles, which would wipe what /proc shows of the environment.
        marked = os.environ | {_MARK: self.mark, "SPT_NOENV": "1"}
        with self.log.open("w") as log:
            super().__init__([program, *map(str, arguments)], stdout=log, stderr=log, env=marked)

    def __exit__(self, *exception):
        self.kill_all()
        super().__exit__(*exception)

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        """The living processes that came from this command, itself included."""
        processes = psutil.process_iter(["environ"])
        return [p for p in processes if (p.info["environ"] or {}).get(_MARK) == self.mark]

    def busy_workers(self):
        found = []
        for process in self.family():
            try:
                if "obsim_task" in " ".join(process.cmdline()):
                    found.append(process)
            except psutil.NoSuchProcess:
                continue
        return found

    def kill_all(self):
        for process in self.family():
            try:
                process.kill()
            except psutil.NoSuchProcess:
                continue

    def wait_for(self, condition):
        def holds():
            assert self.poll() is None, f"the command ended too early:\n{self.output}"
            return condition()

        return wait_until(holds)


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return result


def done_count(store):
    if not Path(store).exists():
        return 0
    time.sleep(0.1)  # callers poll, and should leave the processor to the sweep
    return int((xr.open_zarr(store, chunks=None).status == 1).sum())


def contents(folder):
    files = (file for file in Path(folder).rglob("*") if file.is_file())
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in files}


def assert_same_results(store, expected):
    """Every bit of every variable and coordinate."""
    found, expected = (
        each if isinstance(each, xr.Dataset) else xr.open_zarr(each, chunks=None)
        for each in (store, expected)
    )
    xr.testing.assert_equal(found, expected)


def assert_done_runs_whole(store, expected):
    found = xr.open_zarr(store, chunks=None).load()
    expected = expected.sel({dim: found[dim] for dim in found.dims})
    done = found.status == 1
    for name in found.drop_vars("error"):
        xr.testing.assert_equal(found[name].where(done), expected[name].where(done))


def in_namespace(flag, *command):
    """The command, to be run in a new Linux namespace: -n for the network, -m for mounts."""
    try:
        subprocess.run(["unshare", "-r", flag, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine allows no namespaces")
    return ["unshare", "-r", flag, *map(str, command)]
