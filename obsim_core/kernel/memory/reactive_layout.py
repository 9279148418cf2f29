"""The reactive book, laid out for the kernel. `statistics/reactive_bins.py` has its words."""

from typing import Annotated

import numpy as np

from obsim_core.arrays import Records
from obsim_core.kernel.alias import tabulate
from obsim_core.kernel.entries import edge_queue
from obsim_core.kernel.frame import CELLS
from obsim_core.kernel.memory.queues import Queues, set_queues
from obsim_core.kernel.records import Row, dtype_of, new_record
from obsim_core.kernel.vectors import WIDTH
from obsim_core.models import reactive
from obsim_core.models.memory import MAX_DECAYS
from obsim_core.models.reactive import (
    FACTOR_NAMES,
    FLOW_NAMES,
    MAX_EDGES,
    ReactiveBook,
)
from obsim_core.statistics.reactive_bins import (
    BINS,
    CLASSES,
    FACTORS,
    IMBALANCE,
    QUEUE,
    first_classes,
    padded_edges,
    rate_slices,
)

_LAWS = len(FLOW_NAMES) * BINS
KEPT_ORDERS = 8  # at each price, of which one is room to write in
_SLOTS = 2 << reactive.MAX_LEVELS.bit_length()


class ReactiveState(Queues):
    states: Annotated[Row[float], 2 * WIDTH]  # the product of the factors
    weights: Annotated[Row[float], 2 * WIDTH]
    excess: Annotated[Row[float], 2 * WIDTH]
    earlier: Annotated[Row[float], 2 * WIDTH]  # the sum of the bounds on the flows before each
    totals: Annotated[Row[float], 2 * WIDTH]  # of `rates`, over a side's queues
    rounded_fades: Annotated[Row[float], MAX_DECAYS]  # room for what `split_fades` gives
    fine_fades: Annotated[Row[float], MAX_DECAYS]
    rates: Annotated[Row[float], CLASSES * WIDTH]  # by class, then flow
    factors: Annotated[Row[float], FACTORS * BINS * WIDTH]  # by factor, bin and flow
    # By side, the imbalance's factors times the pressure's tilt, which so costs a step nothing.
    tilted: Annotated[Row[float], 2 * BINS * WIDTH]
    edges: Annotated[Row[float], (FACTORS + 1) * MAX_EDGES]
    queue_bins: Annotated[Row[int], CELLS]
    first_classes: Annotated[Row[int], 2 * reactive.MAX_LEVELS + 1]  # by K + level - best
    # An alias table of sizes for each flow and bin of queues.
    size_counts: Annotated[Row[int], _LAWS]
    sizes: Annotated[Row[int], _LAWS * reactive.MAX_SIZES]
    kept: Annotated[Row[float], _LAWS * reactive.MAX_SIZES]
    partners: Annotated[Row[int], _LAWS * reactive.MAX_SIZES]
    far_queues: Annotated[Row[int], reactive.MAX_FAR_QUEUES]
    far_bins: Annotated[Row[int], reactive.MAX_FAR_QUEUES]
    far_count: int
    last_queue_edge: float
    entries: int  # the counter of `entries.py`
    first_entry: int  # its value when the burn-in ended
    trend: float  # the mid-price's moves in ticks, faded by each later move
    trend_fade: float
    ask_away: int  # ticks from the last trade's price up to the best ask
    reach_exponent: float
    typical_queue: float
    pressure: float  # unfollowed shares bought less those sold, in such queues, not yet spent
    allowance: float  # how many more orders may excite just now
    source_rate: float
    source_burst: float
    # The newest orders at each price, in a ring.
    whole_cancels: int
    slot_mask: int
    first_slots: Annotated[Row[int], 2]
    order_tops: Annotated[Row[int], _SLOTS]
    known_orders: Annotated[Row[int], _SLOTS]
    order_sizes: Annotated[Row[int], _SLOTS * KEPT_ORDERS]


_BOOK = dtype_of(ReactiveState)


def new_book(model: ReactiveBook) -> Records:
    books = new_record(_BOOK)
    book, K, far = books[0], model.K, model.beyond_frame[0]
    set_queues(book, np.full((2, K), edge_queue(far)), [edge_queue(far)] * 2)
    book["far_count"], book["far_queues"][: len(far)] = len(far), far
    *edges, offsets = (
        np.array(model.rows(f"{name}_edges")[0]) for name in (*FACTOR_NAMES, "queue", "offset")
    )
    book["edges"], queue_bins = padded_edges(edges), len(edges[QUEUE]) + 1
    book["far_bins"][: len(far)] = np.searchsorted(edges[QUEUE], far, "right")
    book["last_queue_edge"] = edges[QUEUE][-1]
    book["trend_fade"], book["reach_exponent"] = model.trend_fade, model.reach_exponent
    book["whole_cancels"], book["slot_mask"] = model.whole_cancels, 2 ** K.bit_length() - 1
    book["source_rate"], book["typical_queue"] = model.source_rate, model.typical_queue
    book["allowance"] = book["source_burst"] = model.source_burst if model.source_rate else np.inf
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
    book["tilted"] = np.tile(book["factors"].reshape(FACTORS, -1)[IMBALANCE], 2)
    for index, row in enumerate(model.rows("sizes")):
        law = index // queue_bins * BINS + index % queue_bins
        table = slice(law * reactive.MAX_SIZES, law * reactive.MAX_SIZES + len(row) // 2)
        book["size_counts"][law], book["sizes"][table] = len(row) // 2, row[::2]
        book["kept"][table] = row[1::2]
        tabulate(book["kept"][table], book["partners"][table])
    return books
