"""Time averages of the queues, integrated lazily.

A queue's integral up to `now` is `area + shares * now`, so a change only has to correct `area`.
Where a sampler knows its expected waits, `now` adds up those: the same mean, with less noise.
"""

from obsim_core.kernel.compile import inline, keep_cold, step
from obsim_core.kernel.frame import Frame
from obsim_core.kernel.records import Index
from obsim_core.kernel.vectors import Vector, difference, load, splat, store


@inline
def change_queue(book: Frame, cell: Index, before: int, after: int, now: float) -> None:
    book.areas[cell] += (before - after) * now
    book.shares[cell] = after


@inline
def change_queues(book: Frame, cell: int, after: Vector, now: float) -> None:
    """The same for a vector of them."""
    lost = difference(load(book.shares, cell), after)
    store(book.areas, cell, load(book.areas, cell) + lost * splat(now))
    store(book.shares, cell, after)


@step
def close_window(book: Frame, window: int) -> None:
    """Window 0 is the burn-in."""
    settle_areas(book, window)
    for side in range(2):
        for cell in range(book.origins[side], book.origins[side] + book.K):
            shares = book.shares[cell]
            book.volumes[window] += shares
            book.largest_queues[window, side] = max(book.largest_queues[window, side], shares)
            if window == 0:
                book.start[cell], book.depth_areas[cell] = shares, 0


@step
def settle_areas(book: Frame, window: int) -> None:
    keep_cold()
    for side in range(2):
        for cell in range(book.origins[side], book.origins[side] + book.K):
            area, book.areas[cell] = book.areas[cell] + book.shares[cell] * book.now, 0
            book.volume_areas[window] += area
            book.depth_areas[cell] += area
    book.window_seconds[window] += book.now
    book.now = 0
