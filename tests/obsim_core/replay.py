"""A kernel's trace, put through the reference's Algorithm 1."""

from typing import NamedTuple

import numpy as np

from obsim_core.reference import Book, Order, apply_order


class Replayed(NamedTuple):
    before: Book
    order: Order
    after: Book
    mid_change: float


def replay(model, run):
    book = Book(*(tuple(map(int, side)) for side in run.start_depth.values))
    columns = (run[name].values for name in ("event_kind", "event_side", "event_level", "size"))
    steps = []
    for row in np.column_stack(list(columns)).astype(int).tolist():
        steps.append(Replayed(book, Order(*row), *apply_order(model, book, Order(*row))))
        book = steps[-1].after
    return steps


def waits(run):
    return np.diff(run.time.values, prepend=0)
