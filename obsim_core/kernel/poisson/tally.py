"""The events of one block, counted in the six fields of one word.

The first field counts market orders, so that it can index their log, and the second counts all
events. The others count the flows of their own number.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline
from obsim_core.kernel.layout import TALLY_BITS
from obsim_core.kernel.recorder import side_of_order

FLOW_FIELDS = (0, 2, 3, 4, 5)
FIELD_MASK = 2**TALLY_BITS - 1
FULL_TALLY = np.uint64(2 ** (6 * TALLY_BITS) - 1)
_EVENTS_FIELD = 1


@inline
def field_of(flow: int) -> int:
    return flow if flow > _EVENTS_FIELD else 0


@inline
def increment_of(flow: int) -> Any:
    return uint64(1 << TALLY_BITS * field_of(flow) | 1 << TALLY_BITS * _EVENTS_FIELD)


@inline
def note_order(book: Any, tally: Any, stretch_code: int, outcome: Any) -> None:
    """Call this for every step. Unless a market order is then tallied, the next overwrites it.

    So only a market order's code has to make sense, and its outcome stands in for its side.
    """
    book.order_codes[tally & uint64(FIELD_MASK)] = stretch_code | np.int64(outcome)


@inline
def events_so_far(book: Any, tally: Any) -> int:
    return int(book.tally_event + count_in(tally, _EVENTS_FIELD))


@inline
def publish(book: Any, log: Any, position: Any, now: float, tally: Any) -> None:
    """Write back what a sampler's loop keeps in registers."""
    log.steps, book.now, book.tally = book.block_step + np.int64(position), now, tally
    log.events = events_so_far(book, tally)


@inline
def empty_tally(book: Any, log: Any) -> None:
    orders, sells = count_in(book.tally, 0), 0
    for i in range(orders):
        log.order_codes[uint64(log.orders + i)] = book.order_codes[i]
        sells += side_of_order(book.order_codes[i])
    log.counts[0] += orders - sells
    log.counts[1] += sells
    for flow in range(2, 6):
        log.counts[flow] += count_in(book.tally, flow)
    log.orders, book.tally, book.tally_event = log.orders + orders, 0, log.events


@inline
def count_in(tally: Any, field: int) -> int:
    return int(np.int64(tally >> uint64(TALLY_BITS * field)) & FIELD_MASK)
