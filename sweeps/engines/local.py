"""Tasks one after another, in this process."""

from collections.abc import Callable, Iterator
from typing import Any

from sweeps.engines import NextTask, Task, TaskProgress


class _Stopped(BaseException):
    """Carries an error of the caller's out through a task, which would take it for its own."""


class LocalEngine:
    workers = 1
    description = "in this process"

    def __init__(self, warm_up: Callable[[], None]) -> None:
        self._warm_up = warm_up

    def __enter__(self) -> "LocalEngine":
        self._warm_up()
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def results(self, next_task: NextTask, progress: TaskProgress) -> Iterator[tuple[Any, Any]]:
        while (task := next_task()) is not None:
            yield task, _run(task, progress)


def _run(task: Task, progress: TaskProgress) -> object:
    total = 0

    def count(events: int) -> None:
        nonlocal total
        total += events
        try:
            progress(task, total)
        except Exception as error:
            raise _Stopped(error) from None

    try:
        return task(count)
    except _Stopped as stopped:
        raise stopped.args[0] from None
