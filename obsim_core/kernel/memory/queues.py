"""What orders do to the queues of a book with memory, whatever its rates."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from obsim_core.kernel.compile import inline, keep_cold, step
from obsim_core.kernel.depth import change_queue, change_queues
from obsim_core.kernel.frame import CELLS, first_occupied, frame, margin, shifted, side_length
from obsim_core.kernel.layout import VOLUME_LIMIT
from obsim_core.kernel.records import Row, Table, uint64
from obsim_core.kernel.vectors import WIDTH
from obsim_core.variables import WINDOWS


class Queues:
    """A `frame.Frame`. Each model's book adds its own fields."""

    shares: Annotated[Row[int], CELLS]
    reservoirs: Annotated[Row[int], CELLS]
    areas: Annotated[Row[float], CELLS]
    depth_areas: Annotated[Row[float], CELLS]
    start: Annotated[Row[int], CELLS]
    origins: Annotated[Row[int], 2]
    K: int
    best: int
    now: float
    overflowed: bool
    window_seconds: Annotated[Row[float], WINDOWS + 1]
    volume_areas: Annotated[Row[float], WINDOWS + 1]
    volumes: Annotated[Row[float], WINDOWS + 1]
    largest_queues: Annotated[Table[float], WINDOWS + 1, 2]
    padding: Annotated[Row[int], 5]  # so that the rows which follow start on a cache line


def set_queues(book: np.void, start: ArrayLike, reservoirs: list[int]) -> None:
    """`start` has the starting queues, by side and level."""
    queues = np.asarray(start)
    book["K"] = K = queues.shape[1]
    book["origins"] = margin(K), margin(K) + side_length(K)
    for row in ("reservoirs", "shares"):
        book[row][: 2 * side_length(K)].reshape(2, -1)[:, margin(K) + K :] = np.c_[reservoirs]
    frame(book, "shares")[:] = queues
    book["best"] = np.append(queues[0], 1).nonzero()[0][0]


@inline
def set_queue(book: Queues, side: int, level: int, before: int, after: int) -> int:
    """Change one queue, and return by how much the spread widens. `move_frame` must follow."""
    cell = book.origins[uint64(side)] + level
    change_queue(book, uint64(cell), before, after, book.now)
    if after > VOLUME_LIMIT:
        book.overflowed = True
    # One comparison for both ways in which a quote moves, since the parts are hard to predict.
    if level + (after > 0) > book.best or after == before:
        return 0
    return level - book.best if after else first_occupied(book, cell + 1) - cell


@inline
def move_frame(book: Queues, side: int, widening: int) -> int:
    """Renumber the other side after a quote moved. Return the price's move, in half ticks."""
    first = book.origins[uint64(1 - side)]
    last = first + (book.K - 1 & -WIDTH)
    # Copy in the direction that reads each queue before overwriting it.
    cell, stride = (last, -WIDTH) if widening > 0 else (first, WIDTH)
    for _ in range(0, book.K, WIDTH):
        change_queues(book, cell, shifted(book, cell, widening), book.now)
        cell += stride
    book.best += widening
    return (1 - 2 * side) * widening


@step
def walk_book(book: Queues, side: int, size: int) -> int:
    """Fill what the best queue could not, as far as the frame goes; return the shares filled."""
    keep_cold()
    filled, level = 0, book.best + 1
    while filled < size and level < book.K:
        cell = uint64(book.origins[side] + level)
        taken = min(size - filled, book.shares[cell])
        change_queue(book, cell, book.shares[cell], book.shares[cell] - taken, book.now)
        filled, level = filled + taken, level + 1
    return filled
