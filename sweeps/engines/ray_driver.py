"""The child process of `RayEngine`: it passes tasks from its input to Ray, and results back."""

import asyncio
import contextlib
import logging
import os
import pickle
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import ray
from ray.exceptions import LocalRayletDiedError, RayError, RayTaskError

from sweeps.engines.worker import fingerprint

_ATTEMPTS = 4
_GRACE_SECONDS = 8.0
_OBJECT_STORE_BYTES, _OBJECT_BYTES_PER_WORKER = 100 * 2**20, 10 * 2**20


def main() -> None:
    """The one argument is a private folder, which is removed at the end."""
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what Ray prints goes to the log

    def send(*message: object) -> None:
        with contextlib.suppress(BrokenPipeError):
            pickle.dump(message, outbox)
            outbox.flush()

    try:
        asyncio.run(_serve(send))
    except Exception as error:
        send("refused", _explain(error))
    finally:
        _end(orderly=True)


async def _serve(send: Callable[..., None]) -> None:
    workers, address = pickle.load(sys.stdin.buffer)
    inbox: asyncio.Queue[tuple[int, bytes] | None] = asyncio.Queue()
    loop, started = asyncio.get_running_loop(), threading.Event()

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                loop.call_soon_threadsafe(inbox.put_nowait, pickle.load(sys.stdin.buffer))
        with contextlib.suppress(RuntimeError):
            loop.call_soon_threadsafe(inbox.put_nowait, None)
        # Nothing can interrupt ray.init, or a call to a head that has gone.
        threading.Event().wait(_GRACE_SECONDS if started.is_set() else 0)
        _end(orderly=False)

    threading.Thread(target=listen, daemon=True).start()
    _start_ray(workers, address)
    started.set()
    remote = _remote_function(fingerprint() if address else None)
    jobs = {loop.create_task(_report_cpus(send))}
    while (item := await inbox.get()) is not None:
        job = loop.create_task(_run(remote, send, *item))
        jobs.add(job)
        job.add_done_callback(jobs.discard)
    _end(orderly=True)


def _start_ray(workers: int, address: str | None) -> None:
    options: dict[str, Any] = {"address": address}
    if not address:
        options = {
            "address": "local",
            "include_dashboard": False,
            "_node_ip_address": "127.0.0.1",
            "num_cpus": workers,
            "num_gpus": 0,
            "object_store_memory": _OBJECT_STORE_BYTES + workers * _OBJECT_BYTES_PER_WORKER,
            "_temp_dir": sys.argv[1],
        }
    ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def _remote_function(expected: str | None) -> Any:
    # Nested, so that it travels by value and can speak up on a node that lacks obsim.
    def obsim_task(payload: bytes) -> Iterator[tuple[str, object]]:
        import socket

        try:
            from sweeps.engines import worker

            found = expected and worker.fingerprint()
        except ImportError as error:
            found = f"no usable obsim ({error})"
        if found == expected:
            yield from worker.stream(payload)
        else:
            problem = f"the node {socket.gethostname()} has {found}, and this machine {expected}"
            yield "refused", f"version mismatch: {problem}. Install the same obsim on every node."

    # Ray's own retry would replay the stream from its start, so `_run` retries instead.
    return ray.remote(num_cpus=1, max_retries=0)(obsim_task)


async def _run(remote: Any, send: Callable[..., None], number: int, payload: bytes) -> None:
    for _ in range(_ATTEMPTS):
        try:
            async for reference in remote.remote(payload):
                kind, value = await reference
                if kind == "refused":
                    return send(kind, value)
                send(kind, number, value)
                if kind == "result":
                    return None
            cause = "it gave no result"
        except RayTaskError as error:
            return send("crash", number, f"{type(error.cause).__name__}: {error.cause}")
        except LocalRayletDiedError:  # no fault of the task's, and no other can be run either
            return send("lost", "This machine's Ray node has died.")
        except RayError as error:
            cause = type(error).__name__
    return send("crash", number, f"its worker died {_ATTEMPTS} times ({cause}).")


async def _report_cpus(send: Callable[..., None]) -> None:
    """Nodes may join and leave."""
    while True:
        with contextlib.suppress(RayError):
            resources = await asyncio.to_thread(ray.cluster_resources)
            send("cpus", int(resources.get("CPU", 0)))
        await asyncio.sleep(1)


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "Version mismatch" in text:
        return f"{text} Install the same Python and Ray on every machine."
    return f"Ray could not start ({type(error).__name__}: {text[:400]})."


def _end(orderly: bool) -> None:
    """Take everything that Ray started here along, whatever state it is in."""
    if orderly:
        with contextlib.suppress(Exception):
            ray.shutdown()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)
