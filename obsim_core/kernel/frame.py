"""How a book's queues lie in memory, for every sampler that has a book.

Levels count from 0 here, so the best level is the spread less one. Each *row* of the book holds
both sides, with margins. In the row of shares, a side is

    zeros | level 0 ... level K - 1 | reservoirs

so a price move is one shifted copy. A *cell* is an index into a row: the side's origin plus the
level.
"""

from typing import Protocol

import numpy as np

from obsim_core.arrays import Floats
from obsim_core.kernel.compile import inline
from obsim_core.kernel.records import Row, Table
from obsim_core.kernel.vectors import WIDTH, Vector, bits, load, lowest_one, select, splat
from obsim_core.orders import MAX_K


def margin(K: int) -> int:
    return ((K + 1) // WIDTH + 1) * WIDTH


def side_length(K: int) -> int:
    return 3 * margin(K) + 2 * WIDTH


CELLS = 2 * side_length(MAX_K)


class Frame(Protocol):
    """The fields that such a sampler's record has, in whichever order suits its loop."""

    K: int
    origins: Row[int]
    shares: Row[int]
    reservoirs: Row[int]  # 0 within the frame
    start: Row[int]  # the queues when the burn-in ended
    now: float  # the time since the areas were settled
    areas: Row[float]
    depth_areas: Row[float]
    # By window. Window 0 is the burn-in.
    window_seconds: Row[float]
    volume_areas: Row[float]
    volumes: Row[float]  # at the window's end
    largest_queues: Table[float]


def frame(book: np.void, row: str) -> Floats:
    """Levels 1 to K of a row, by side."""
    K = int(book["K"])
    sides: Floats = book[row][: 2 * side_length(K)].reshape(2, -1)
    return sides[:, margin(K) : margin(K) + K]


@inline
def first_occupied(book: Frame, cell: int) -> int:
    """From `cell` on. The reservoirs end the search."""
    zero = splat(0)
    while True:
        near, far = load(book.shares, cell), load(book.shares, cell + WIDTH)
        occupied = bits(zero < near) | bits(zero < far) << WIDTH
        if occupied != 0:
            return int(cell + lowest_one(occupied))
        cell += 2 * WIDTH


@inline
def shifted(book: Frame, cell: int, widening: int) -> Vector:
    """The queues that belong at `cell` after the opposite quote moved."""
    reservoirs = load(book.reservoirs, cell)
    return select(splat(0) < reservoirs, reservoirs, load(book.shares, cell - widening))
