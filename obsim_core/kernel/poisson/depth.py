"""Time averages of the queues, integrated lazily.

A queue's integral up to `now` is `area + shares * now`, so a change only has to correct `area`.
`now` adds up expected waits. That has the same mean as drawn waits would give, and less noise.
"""

from obsim_core.kernel.compile import inline, keep_cold, step
from obsim_core.kernel.poisson.layout import Book
from obsim_core.kernel.records import Index
from obsim_core.kernel.vectors import Vector, difference, load, splat, store

_LONGEST_IN_WAITS = 2.0**26  # `now` stays below this many waits, or adding one would round badly


@inline
def change_queue(book: Book, cell: Index, before: int, after: int, now: float) -> None:
    book.areas[cell] += (before - after) * now
    book.shares[cell] = after


@inline
def change_queues(book: Book, cell: int, after: Vector, now: float) -> None:
    """The same for a vector of them."""
    lost = difference(load(book.shares, cell), after)
    store(book.areas, cell, load(book.areas, cell) + lost * splat(now))
    store(book.shares, cell, after)


@inline
def keep_areas_precise(book: Book, now: float, wait: float, window: int) -> float:
    """Restart `now` from zero if it has grown too large for steps of `wait`, and return it."""
    book.shortest_wait = min(book.shortest_wait, wait)
    if now + wait > book.shortest_wait * _LONGEST_IN_WAITS:
        book.now, book.shortest_wait = now, wait
        _settle_areas(book, window)
        return 0.0
    return now


@step
def close_window(book: Book, window: int) -> None:
    """Window 0 is the burn-in."""
    _settle_areas(book, window)
    for side in range(2):
        for cell in range(book.origins[side], book.origins[side] + book.K):
            shares = book.shares[cell]
            book.volumes[window] += shares
            book.largest_queues[window, side] = max(book.largest_queues[window, side], shares)
            if window == 0:
                book.start[cell], book.depth_areas[cell] = shares, 0


@step
def _settle_areas(book: Book, window: int) -> None:
    keep_cold()
    for side in range(2):
        for cell in range(book.origins[side], book.origins[side] + book.K):
            area, book.areas[cell] = book.areas[cell] + book.shares[cell] * book.now, 0
            book.volume_areas[window] += area
            book.depth_areas[cell] += area
    book.window_seconds[window] += book.now
    book.now = 0
