"""The one writer. It gathers results and saves them from a thread, which Ctrl-C cannot cut off."""

import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from obsim_core.variables import DONE, FAILED
from sweeps.store.arrays import Runs, padded
from sweeps.store.reading import Store

_SAVE_EVERY_SECONDS = 2.5
_MAX_WAITING_BYTES = 64 * 2**20


class Finished(NamedTuple):
    """Runs that are done, with a row each in every array of `values`; and runs that failed."""

    runs: Runs
    values: Mapping[str, Any]
    errors: Mapping[int, str]


class Writer:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: list[Finished] = []
        self._waiting_bytes = 0
        self._changed = threading.Condition()
        self._closing = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._keep_saving, name="obsim writer")

    def __enter__(self) -> "Writer":
        self._thread.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        if kind is not OSError:
            self.check()

    def add(self, finished: Finished) -> None:
        """Waits while the disk is behind, so that memory stays bounded."""
        with self._changed:
            self._waiting.append(finished)
            self._waiting_bytes += sum(values.nbytes for values in finished.values.values())
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._is_full() or self._error)
        self.check()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _is_full(self) -> bool:
        return self._waiting_bytes > _MAX_WAITING_BYTES

    def _keep_saving(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._closing or self._is_full(), _SAVE_EVERY_SECONDS
                )
                waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
                closing = self._closing
                self._changed.notify_all()
            try:
                save(self._store, waiting)
            except Exception as error:
                with self._changed:
                    self._error, closing = error, True
                    self._changed.notify_all()


def save(store: Store, finished: list[Finished]) -> None:
    """The status goes last: a run that is marked done is whole."""
    arrays = store.arrays
    done = [each for each in finished if len(each.runs)]
    runs = np.concatenate([np.empty(0, np.int64), *(each.runs for each in done)])
    errors = {run: message for each in finished for run, message in each.errors.items()}
    failed = np.array(list(errors), np.int64)

    def save_variable(name: str) -> None:
        rows = [padded(each.values[name], arrays[name].own_shape) for each in done]
        arrays[name].write(runs, np.concatenate(rows))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(save_variable, done[0].values if done else ()))
    arrays["error"].write(failed, list(errors.values()))
    retried = runs[store.status[runs] == FAILED]
    arrays["error"].write(retried, [""] * len(retried))
    changed = np.concatenate([runs, failed])
    status = np.repeat([DONE, FAILED], [len(runs), len(failed)])
    arrays["status"].write(changed, status)
    store.status[changed] = status
