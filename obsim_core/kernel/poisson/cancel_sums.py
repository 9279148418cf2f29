"""Running sums of the true cancel rates, from which the direct sampler picks a cell.

A uniform number up to the total rate picks the first cell whose running sum passes it. The cells
may be summed in any order, so the order is the one that suits vectors. A *strip* is eight
successive cells of a side. Stack the strips: the sums run down the first column, then down the
second, and so on. Making them afresh then takes one vector addition a strip, and a single sum
across the lanes. A sum's *rank* is its place in that order.

In a deep frame, one sum covers a *group* of strips in its column, which keeps the sums few. The
chosen group is then searched cell by cell.
"""

import math

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.poisson.layout import FIRST_CANCEL, IDLE_LEVEL, Book
from obsim_core.kernel.poisson.proposals import describe_outcome
from obsim_core.kernel.records import Index, uint64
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
    sum_of_earlier_lanes,
    sum_of_lanes,
)
from obsim_core.orders import CANCEL

_MOST_SINGLE_STRIPS = 16


@step
def plan_sums(book: Book) -> None:
    """Rank the sums, and give every cell an outcome that cancels there, in the same order."""
    strips = 2 * math.ceil(book.K / WIDTH)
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
                if book.levels[cell] >= book.K:
                    cell = book.origins[strip & 1] + IDLE_LEVEL
                outcome = uint64(FIRST_CANCEL + rank * size + i)
                describe_outcome(book, outcome, 2 * CANCEL + (strip & 1), cell)


@inline
def _first_cell(book: Book, strip: int) -> int:
    return int(book.origins[uint64(strip & 1)] + (strip >> 1) * WIDTH)


@inline
def sum_afresh(book: Book) -> tuple[Vector, Vector]:
    """Sum down each column. Return the total of the columns before each, and that of all."""
    sums, strip, left, place = splat(0.0), 0, book.group_size, 0
    while True:
        cell = _first_cell(book, strip)
        sums += load(book.cancel_rates, cell) * as_floats(load(book.shares, cell))
        strip, left = strip + 1, left - 1
        if left == 0:
            store(book.running_sums, place, sums)
            left, place = book.group_size, place + WIDTH
            if place == book.groups * WIDTH:
                return sum_of_earlier_lanes(sums), sum_of_lanes(sums)


@inline
def update_and_pick(
    book: Book, changed: Vector, gain: Vector, target: Vector, otherwise: Index
) -> Index:
    """Add `gain` to the sums from rank `changed` on. All three are vectors.

    Return the outcome at which the sums pass `target`; if they never do, `otherwise`.
    """
    rank, first, count = 0, 0, book.groups * WIDTH
    while True:
        for place in (first, first + WIDTH):
            gains = select(changed <= load(book.sum_ranks, place), gain, splat(0.0))
            sums = load(book.running_sums, place) + gains
            store(book.running_sums, place, sums)
            rank += count_ones(bits(sums <= target))
        first += 2 * WIDTH
        if first == count:
            break
    chosen = rank
    if book.group_size > 1 and rank < count:
        chosen = _pick_in_group(book, rank, first_lane(target))
    return select(rank < count, uint64(FIRST_CANCEL + chosen), otherwise)


@inline
def _pick_in_group(book: Book, rank: int, target: float) -> int:
    excess = book.running_sums[book.sum_places[uint64(rank)]] - target
    chosen = first = rank * book.group_size
    for i in range(first, first + book.group_size - 1):
        cell = uint64(book.cells[uint64(FIRST_CANCEL + i)])
        excess -= book.cancel_rates[cell] * book.shares[cell]
        chosen += excess > 0
    return int(chosen)
