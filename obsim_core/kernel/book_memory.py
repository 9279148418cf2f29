"""A model, laid out for the kernel."""

from typing import Any

import numpy as np

from obsim_core.kernel import layout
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
    book = books[0]
    books["generator"].view(np.uint64)[:] = np.frombuffer(seed, "<u8")
    _set_model(book, model)
    _set_rows(book, model, start, trace)
    plan_tables(book)
    return books


def frame(book: Any, row: str) -> Any:
    """Levels 1 to K of a row, by side."""
    K = int(book["K"])
    return _sides(book, row, layout.side_length(K))[:, layout.margin(K) :][:, :K]


def _sides(book: Any, row: str, length: int) -> Any:
    return book[row][: 2 * length].reshape(2, length)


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


def _set_rows(book: Any, model: OrderBook, start: Any, trace: bool) -> None:
    K, (ask, bid) = model.K, model.flows
    margin, length = layout.margin(K), layout.side_length(K)
    row, levels = (
        {name: _sides(book, name, length) for name, *_ in layout.ROWS},
        slice(margin, margin + K),
    )
    for values in row.values():
        values.fill(0)
    row["shares"][:, levels] = start
    row["shares"][:, levels.stop :] = [ask.reservoir], [bid.reservoir]
    row["limit_rates"][:, levels] = ask.limit_rates, bid.limit_rates
    row["cancel_rates"][:, levels] = ask.cancel_rates, bid.cancel_rates
    row["caps"][:] = VOLUME_LIMIT
    row["floors"][:, margin] = 1
    if trace:
        row["floors"][:] = 2**62  # which takes every event the long way
    row["levels"][:] = np.arange(-margin, length - margin)
