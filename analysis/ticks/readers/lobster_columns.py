"""Recognises LOBSTER's files, and finds their columns."""

import re
from collections.abc import Sequence

from analysis.ticks.tables import cells
from analysis.ticks.tables.headers import (
    SIZE,
    TIME,
    Wanted,
    columns_by_name,
    columns_by_place,
    named,
)
from analysis.ticks.tables.table import Columns, Layout, Table

MESSAGES, BOOK = "LOBSTER message file", "LOBSTER order book file"
_MESSAGE: Wanted = {
    "time": (TIME, cells.TIME_OF_DAY),
    "type": ("type|eventtype|event|messagetype|msgtype", cells.WHOLE),
    "order id": ("orderid|id|order", None),
    "size": (SIZE, cells.WHOLE),
    "price": ("price", cells.WHOLE),
    "direction": ("direction|side|tradedirection|dir", cells.WHOLE),
}
_BOOK_NAME = re.compile(rf"(ask|bid|sell|buy)(\d*)(?:(price|px|p)|{SIZE}|sz|vol|s|v|q)(\d*)")


def by_header(layout: Layout) -> Table | None:
    if messages := columns_by_name(layout, _MESSAGE):
        return Table(MESSAGES, layout, messages)
    book = _named_book(layout)
    return Table(BOOK, layout, book) if book and len(book) >= layout.width - 2 else None


def by_place(layout: Layout, places: range) -> Table | None:
    if len(places) in (6, 7):  # some have a seventh column, the market participant
        return Table(MESSAGES, layout, columns_by_place(layout, _MESSAGE, places[:6]))
    if len(places) % 4 == 0 and not named(layout, f"{TIME}|side|level"):
        return Table(BOOK, layout, _book(places))
    return None


def _named_book(layout: Layout) -> Columns:
    places = {}
    for at, name in enumerate(layout.header[: layout.width]):
        if book := _BOOK_NAME.fullmatch(name):
            places[int(book[2] or book[4] or 0), book[1] in ("bid", "buy"), not book[3]] = at
    is_whole = len(places) == 4 * len({level for level, _, _ in places})
    return _book([places[key] for key in sorted(places)]) if is_whole else {}


def _book(places: Sequence[int]) -> Columns:
    names = [
        f"{side} {field} {level + 1}"
        for level in range(len(places) // 4)
        for side in ("ask", "bid")
        for field in ("price", "size")
    ]
    return {name: (at, cells.WHOLE) for name, at in zip(names, places, strict=True)}
