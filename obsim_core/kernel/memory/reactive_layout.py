"""The reactive book, laid out for the kernel. The fit reads states into the same bins.

Flow `f` of a side is lane `8 * side + f`. A queue's *class* is its place and its bin of sizes. The
places are the bins inside the spread, the best quote, and the bins behind it.
"""

from typing import Annotated

import numpy as np

from obsim_core.arrays import Floats, Ints, Records
from obsim_core.kernel.alias import tabulate
from obsim_core.kernel.compile import inline
from obsim_core.kernel.entries import edge_queue
from obsim_core.kernel.frame import CELLS
from obsim_core.kernel.memory.queues import Queues, set_queues
from obsim_core.kernel.records import Row, dtype_of, new_record
from obsim_core.kernel.vectors import WIDTH, bits, count_ones, load, splat
from obsim_core.models import reactive
from obsim_core.models.reactive import (
    BEHIND,
    CANCEL_BEHIND,
    CANCEL_BEST,
    FACTOR_NAMES,
    FLOW_NAMES,
    INSIDE,
    JOIN,
    MARKET_FLOW,
    MAX_EDGES,
    SOURCE_NAMES,
    ReactiveBook,
)

BINS = MAX_EDGES + 1
BEST_PLACE = BINS
CLASSES = (2 * BINS + 1) * BINS
SPREAD, AWAY, IMBALANCE, TREND, QUEUE = range(5)  # rows of edges; all but the last have factors
FACTORS, SIDE_SOURCES = len(FACTOR_NAMES), len(SOURCE_NAMES)
_LAWS = len(FLOW_NAMES) * BINS


class Book(Queues):
    states: Annotated[Row[float], 2 * WIDTH]  # the product of the factors
    weights: Annotated[Row[float], 2 * WIDTH]
    excess: Annotated[Row[float], 2 * WIDTH]
    earlier: Annotated[Row[float], 2 * WIDTH]  # the sum of the bounds on the flows before each
    totals: Annotated[Row[float], 2 * WIDTH]  # of `rates`, over a side's queues
    rates: Annotated[Row[float], CLASSES * WIDTH]  # by class, then flow
    factors: Annotated[Row[float], FACTORS * BINS * WIDTH]  # by factor, bin and flow
    edges: Annotated[Row[float], (FACTORS + 1) * MAX_EDGES]
    queue_bins: Annotated[Row[int], CELLS]
    first_classes: Annotated[Row[int], 2 * reactive.MAX_LEVELS + 1]  # by K + level - best
    # An alias table of sizes for each flow and bin of queues.
    size_counts: Annotated[Row[int], _LAWS]
    sizes: Annotated[Row[int], _LAWS * reactive.MAX_SIZES]
    kept: Annotated[Row[float], _LAWS * reactive.MAX_SIZES]
    partners: Annotated[Row[int], _LAWS * reactive.MAX_SIZES]
    far_queues: Annotated[Row[int], reactive.MAX_FAR_QUEUES]
    far_count: int
    last_queue_edge: float
    entries: int  # the counter of `entries.py`
    first_entry: int  # its value when the burn-in ended
    trend: float  # the mid-price's moves in ticks, faded by each later move
    trend_fade: float
    ask_away: int  # ticks from the last trade's price up to the best ask


_BOOK = dtype_of(Book)


@inline
def bin_of(edges: Row[float], row: int, value: float) -> int:
    first, values = row * MAX_EDGES, splat(float(value))
    reached = (
        bits(load(edges, first) <= values) | bits(load(edges, first + WIDTH) <= values) << WIDTH
    )
    return count_ones(reached)


@inline
def imbalance(own: int, other: int) -> float:
    return (own - other) / (own + other)


@inline
def source_of(flow: int, clears: bool) -> int:
    """Its place in SOURCE_NAMES, or -1 for an order behind the quote, which excites nothing."""
    if flow == MARKET_FLOW:
        return 4 if clears else 0
    if flow == CANCEL_BEST:
        return 5 if clears else 3
    return flow if flow <= JOIN else -1


def padded_edges(rows: list[Floats]) -> Floats:
    """For `bin_of`."""
    return np.concatenate([np.r_[row, np.full(MAX_EDGES - len(row), np.inf)] for row in rows])


def first_classes(offset_edges: Floats, K: int) -> Ints:
    """The class of an empty queue, by K plus the ticks that it lies behind its side's quote."""
    offsets = np.arange(-K, K + 1)
    bins = np.searchsorted(offset_edges, abs(offsets), "right")
    return BINS * np.select([offsets < 0, offsets > 0], [bins, BEST_PLACE + 1 + bins], BEST_PLACE)


def rate_slices(offset_bins: int, queue_bins: int) -> dict[int, tuple[slice, slice]]:
    """Where each flow's table of rates lies among the places and the bins of queues."""
    best, behind = (
        slice(BEST_PLACE, BEST_PLACE + 1),
        slice(BEST_PLACE + 1, BEST_PLACE + 1 + offset_bins),
    )
    occupied = slice(1, queue_bins)
    return {
        MARKET_FLOW: (best, occupied),
        INSIDE: (slice(offset_bins), slice(1)),
        JOIN: (best, occupied),
        BEHIND: (behind, slice(queue_bins)),
        CANCEL_BEST: (best, occupied),
        CANCEL_BEHIND: (behind, occupied),
    }


def new_book(model: ReactiveBook) -> Records:
    books = new_record(_BOOK)
    book, K, far = books[0], model.K, model.beyond_frame[0]
    set_queues(book, np.full((2, K), edge_queue(far)), [edge_queue(far)] * 2)
    book["far_count"], book["far_queues"][: len(far)] = len(far), far
    *edges, offsets = (
        np.array(model.rows(f"{name}_edges")[0]) for name in (*FACTOR_NAMES, "queue", "offset")
    )
    book["edges"], queue_bins = padded_edges(edges), len(edges[QUEUE]) + 1
    book["last_queue_edge"] = edges[QUEUE][-1]
    book["trend_fade"] = model.trend_fade
    book["first_classes"][: 2 * K + 1] = first_classes(offsets, K)
    rates = book["rates"].reshape(-1, BINS, WIDTH)
    for flow, where in rate_slices(len(offsets) + 1, queue_bins).items():
        own = rates[(*where, flow)]
        own[:] = (
            np.reshape(model.rows(f"{FLOW_NAMES[flow]}_rates"), own.shape) * model.flow_scales[flow]
        )
    for factors, name in zip(book["factors"].reshape(-1, BINS, WIDTH), FACTOR_NAMES, strict=True):
        given = np.transpose(model.rows(f"{name}_factors"))
        factors[: len(given), : len(FLOW_NAMES)] = given
    for index, row in enumerate(model.rows("sizes")):
        law = index // queue_bins * BINS + index % queue_bins
        table = slice(law * reactive.MAX_SIZES, law * reactive.MAX_SIZES + len(row) // 2)
        book["size_counts"][law], book["sizes"][table] = len(row) // 2, row[::2]
        book["kept"][table] = row[1::2]
        tabulate(book["kept"][table], book["partners"][table])
    return books


def offspring_by_lane(excitation: Floats) -> Floats:
    """By source, decay and lane, from a table by flow, own or other side, source and decay."""
    by_lane = np.zeros((2, SIDE_SOURCES, excitation.shape[-1], 2, WIDTH))
    for source_side in range(2):
        for side in range(2):
            table = excitation[:, int(side != source_side)]
            by_lane[source_side, ..., side, : len(FLOW_NAMES)] = np.moveaxis(table, 0, -1)
    return by_lane.reshape(2 * SIDE_SOURCES, -1, 2 * WIDTH)
