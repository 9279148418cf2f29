"""A model, laid out for the kernel."""

from typing import Any

import numpy as np

from obsim_core.kernel import layout
from obsim_core.kernel.compile import jit
from obsim_core.kernel.draws import LANES
from obsim_core.kernel.layout import BOOK, VOLUME_LIMIT
from obsim_core.kernel.proposals import plan_tables
from obsim_core.kernel.sizes import fixed_size
from obsim_core.order_book import OrderBook

_CACHE_LINE = 64
_STATE_OFFSET = BOOK.fields["best"][1] if BOOK.fields else 0


def new_book(model: OrderBook, seed: bytes, start: Any, trace: bool) -> Any:
    """An array of one BOOK. `start` has the starting queues, by side and level."""
    room = np.empty(BOOK.itemsize + _CACHE_LINE, np.uint8)
    memory = room[-room.ctypes.data % _CACHE_LINE :][: BOOK.itemsize]
    memory[_STATE_OFFSET:] = 0
    books = memory.view(BOOK)
    _set_model(books[0], model)
    rates = np.array([(flow.limit_rates, flow.cancel_rates) for flow in model.flows])
    _lay_out(books, np.frombuffer(seed, "<u8"), np.asarray(start, np.int64), rates, trace)
    return books


def frame(book: Any, row: str) -> Any:
    """Levels 1 to K of a row, by side."""
    K = int(book["K"])
    length, margin = layout.side_length(K), layout.margin(K)
    return book[row][: 2 * length].reshape(2, length)[:, margin : margin + K]


def _set_model(book: Any, model: OrderBook) -> None:
    ask, bid = model.flows
    market, limit, cancel = sizes = [fixed_size(size) for size in model.sizes]
    margin = layout.margin(model.K)
    book["K"], book["origins"] = model.K, (margin, margin + layout.side_length(model.K))
    book["market_rates"] = ask.market_rate, bid.market_rate
    book["reservoirs"] = ask.reservoir, bid.reservoir
    book["kind_factors"] = -(market or 1), limit or 1, -(cancel or 1)
    book["random_sizes"] = None in sizes
    # The direct sampler goes first: it builds no tables while the caps find their level.
    book["direct_is_faster"] = book["proportional"] = model.cancellation == "proportional"
    if model.cancellation == "fractional":
        book["numerator"], book["denominator"] = map(float, model.cancel_ratio.as_integer_ratio())


@jit
def _lay_out(books: Any, seed: Any, start: Any, rates: Any, trace: bool) -> None:
    book = books[0]
    for i in range(seed.size):
        if i < 4 * LANES:
            book.generator.lanes[i] = seed[i]
        else:
            book.generator.spare[i - 4 * LANES] = seed[i]
    margin, length = book.origins[0], book.origins[1] - book.origins[0]
    for side in range(2):
        for level in range(-margin, length - margin):
            cell, in_frame = book.origins[side] + level, 0 <= level < book.K
            outside = 0 if level < 0 else int(book.reservoirs[side])
            book.shares[cell] = start[side, level] if in_frame else outside
            book.limit_rates[cell] = rates[side, 0, level] if in_frame else 0.0
            book.cancel_rates[cell] = rates[side, 1, level] if in_frame else 0.0
            book.areas[cell] = book.depth_areas[cell] = 0.0
            book.levels[cell], book.caps[cell], book.ceilings[cell] = level, VOLUME_LIMIT, 0
            # A floor that no queue reaches takes every event the long way, where it is traced.
            book.floors[cell] = 2**62 if trace else int(level == 0)
    plan_tables(book)
