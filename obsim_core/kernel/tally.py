"""The events of one block, counted by flow in the six fields of one word.

The first field counts buy and sell market orders together, so that it can index their log.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline
from obsim_core.kernel.layout import TALLY_BITS

_FIELD = 2**TALLY_BITS - 1
_SUM_INTO_LAST_FIELD = sum(1 << TALLY_BITS * field for field in range(6))


@inline
def increment(flow: int) -> Any:
    return uint64(1 << TALLY_BITS * flow | (flow == 1))


@inline
def market_orders_in(tally: Any) -> Any:
    return tally & uint64(_FIELD)


@inline
def events_in(tally: Any) -> int:
    without_sells = tally & ~uint64(_FIELD << TALLY_BITS)
    return _field(without_sells * uint64(_SUM_INTO_LAST_FIELD), 5)


@inline
def empty_tally(book: Any, log: Any) -> None:
    for flow in range(6):
        log.counts[flow] += _field(book.tally, flow)
    log.counts[0] -= _field(book.tally, 1)
    orders = _field(book.tally, 0)
    for i in range(orders):
        log.order_codes[uint64(log.orders + i)] = book.order_codes[i]
    log.orders, book.tally = log.orders + orders, 0


@inline
def _field(tally: Any, field: int) -> int:
    return int(np.int64(tally >> uint64(TALLY_BITS * field)) & _FIELD)
