"""Running sums of the true cancel rates, from which a sampler picks a cell.

A uniform number up to the total rate picks the first cell whose running sum passes it. The cells
may be summed in any order, so the order is the one that suits vectors. A *strip* is eight
successive cells of a side. Stack the strips: the sums run down the first column, then down the
second, and so on. Making them afresh then takes one vector addition a strip, and a single sum
across the lanes. A sum's *rank* is its place in that order.

In a deep frame, one sum covers a *group* of strips in its column, which keeps the sums few. The
chosen group is then searched cell by cell.
"""

import math
from typing import Protocol

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.frame import Frame
from obsim_core.kernel.records import Index, Row, Word, int64, uint64
from obsim_core.kernel.vectors import (
    WIDTH,
    Vector,
    as_floats,
    bits,
    count_ones,
    first_lane,
    load,
    select,
    splat,
    store,
    sum_of_counts,
    sum_of_earlier_lanes,
    sum_of_lanes,
    tally,
)

SUMS = 64 * WIDTH
FIRST_CANCEL = 2**16  # cancellations are numbered after all of a sampler's other outcomes
IDLE_LEVEL = -1  # in the margin, where there is nothing to take
SHALLOW_STRIPS, _MOST_SINGLE_STRIPS = 4, 16


class Summed(Frame, Protocol):
    cancel_rates: Row[float]  # per share
    ranks: Row[int]  # of the running sum that covers the cell
    running_sums: Row[float]
    sum_ranks: Row[int]
    sum_places: Row[Word]  # by rank
    cells: Row[int]  # by outcome
    groups: int
    group_size: int


@step
def plan_sums(book: Summed, least_strips: int) -> int:
    """Rank the sums, and give every cell an outcome in the same order. Return their number."""
    strips = max(least_strips, 2 * math.ceil(book.K / WIDTH))
    size = 1 if strips <= _MOST_SINGLE_STRIPS else math.ceil(math.sqrt(strips))
    book.group_size, book.groups = size, 2 * math.ceil(strips / size / 2)
    for lane in range(WIDTH):
        for group in range(book.groups):
            rank, place = lane * book.groups + group, group * WIDTH + lane
            book.sum_ranks[place], book.sum_places[rank] = rank, place
            for i in range(size):
                strip = group * size + i
                cell = _first_cell(book, strip) + lane
                book.ranks[cell] = rank
                if (strip >> 1) * WIDTH + lane >= book.K:
                    cell = book.origins[strip & 1] + IDLE_LEVEL
                book.cells[FIRST_CANCEL + rank * size + i] = cell
    return WIDTH * book.groups * size


@inline
def _first_cell(book: Summed, strip: int) -> int:
    return int(book.origins[uint64(strip & 1)] + (strip >> 1) * WIDTH)


@inline
def sum_afresh(book: Summed, is_shallow: bool) -> tuple[Vector, Vector]:
    """Sum down each column. Return the total of the columns before each, and that of all."""
    groups, size = (SHALLOW_STRIPS, 1) if is_shallow else (book.groups, book.group_size)
    sums, strip, left, place = splat(0.0), 0, size, 0
    while True:
        cell = _first_cell(book, strip)
        sums += load(book.cancel_rates, cell) * as_floats(load(book.shares, cell))
        strip, left = strip + 1, left - 1
        if left == 0:
            store(book.running_sums, place, sums)
            left, place = size, place + WIDTH
            if place == groups * WIDTH:
                return sum_of_earlier_lanes(sums), sum_of_lanes(sums)


@inline
def update_and_pick(
    book: Summed, changed: Vector, gain: Vector, target: Vector, otherwise: Index
) -> Index:
    """Add `gain` to the sums from rank `changed` on. All three are vectors.

    Return the outcome at which the sums pass `target`; if they never do, `otherwise`.
    """
    rank, first, count = 0, 0, book.groups * WIDTH
    while True:
        for place in (first, first + WIDTH):
            rank += count_ones(bits(_update(book, place, changed, gain) <= target))
        first += 2 * WIDTH
        if first == count:
            break
    chosen = rank
    if book.group_size > 1 and rank < count:
        chosen = _pick_in_group(book, rank, first_lane(target))
    return select(rank < count, uint64(FIRST_CANCEL + chosen), otherwise)


@inline
def update_and_tally(
    book: Summed, changed: Vector, gain: Vector, target: Vector, is_shallow: bool
) -> int:
    """The same in fewer instructions, but with a longer wait. Return the cell, or 0 for none."""
    under, groups = splat(0), SHALLOW_STRIPS if is_shallow else book.groups
    for strip in range(SHALLOW_STRIPS):
        under = tally(under, _update(book, strip * WIDTH, changed, gain) <= target)
    for pair in range(SHALLOW_STRIPS // 2, groups >> 1):
        for place in (2 * pair * WIDTH, (2 * pair + 1) * WIDTH):
            under = tally(under, _update(book, place, changed, gain) <= target)
    rank = sum_of_counts(under)
    if not is_shallow and book.group_size > 1:
        if rank == groups * WIDTH:
            return 0
        rank = _pick_in_group(book, rank, first_lane(target))
    return int64(book.cells[uint64(FIRST_CANCEL + rank)])  # the entry past the last is 0


@inline
def _update(book: Summed, place: int, changed: Vector, gain: Vector) -> Vector:
    gains = select(changed <= load(book.sum_ranks, place), gain, splat(0.0))
    sums = load(book.running_sums, place) + gains
    store(book.running_sums, place, sums)
    return sums


@inline
def _pick_in_group(book: Summed, rank: int, target: float) -> int:
    excess = book.running_sums[book.sum_places[uint64(rank)]] - target
    chosen = first = rank * book.group_size
    for i in range(first, first + book.group_size - 1):
        cell = uint64(book.cells[uint64(FIRST_CANCEL + i)])
        excess -= book.cancel_rates[cell] * book.shares[cell]
        chosen += excess > 0
    return int(chosen)
