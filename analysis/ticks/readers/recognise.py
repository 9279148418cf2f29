"""Tells from its content what a file is, and which column holds what."""

import re
from typing import NamedTuple

from analysis.ticks.readers.records import databento_table
from analysis.ticks.sources import SourceFile
from analysis.ticks.text import cells
from analysis.ticks.text.layout import HEAD_BYTES, TextLayout, detect_layout
from analysis.ticks.text.table import TextTable
from obsim_core.orders import ASK, BID

MESSAGES, BOOK = "LOBSTER message file", "LOBSTER order book file"
TICKS, TRADES = "tick file", "trades file"
DATABENTO = "Databento file"

_SIDE_WORDS = dict.fromkeys(("A", "ASK", "S", "SELL"), ASK) | dict.fromkeys(
    ("B", "BID", "BUY"), BID
)
_TIME = "time|times|timestamp|sec|seconds|timesec|datetime"
_SIZE = "size|quantity|qty|volume|shares"
# Each column in its usual place: the names that a header may give it, and its type.
_TABLES: dict[str, dict[str, tuple[str, cells.CellType | None]]] = {
    MESSAGES: {
        "time": (_TIME, cells.TIME_OF_DAY),
        "type": ("type|eventtype|event|messagetype|msgtype", cells.WHOLE),
        "order id": ("orderid|id|order", None),
        "size": (_SIZE, cells.WHOLE),
        "price": ("price", cells.WHOLE),
        "direction": ("direction|side|tradedirection|dir", cells.WHOLE),
    },
    TICKS: {
        "time": (_TIME, cells.TIME_OF_DAY),
        "side": ("side", cells.coded(_SIDE_WORDS, "is not A or B")),
        "level": ("level", cells.WHOLE),
        "price": ("price", cells.OPTIONAL_NUMBER),
        "quantity": (_SIZE, cells.WHOLE),
    },
    TRADES: {
        "time": (_TIME, cells.TIME_OF_DAY),
        "price": ("last|lastprice|price", cells.NUMBER),
        "quantity": (f"(last)?({_SIZE})", cells.WHOLE),
    },
}
_BOOK_NAME = re.compile(rf"(ask|bid|sell|buy)(\d*)(?:(price|px|p)|{_SIZE}|sz|vol|s|v|q)(\d*)")
_OTHER_FORMATS = {
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"PK\x03\x04": "a workbook, or a zip inside another. Save or unpack it as CSV",
    b"PAR1": "a Parquet file. Save it as CSV",
}


class Recognised(NamedTuple):
    role: str
    source: SourceFile
    table: TextTable | None  # None for DBN


def recognise(source: SourceFile) -> Recognised | str:
    """What the file is, or why it is not tick data."""
    with source.open() as stream:
        head = stream.read(HEAD_BYTES)
    if head.startswith(b"DBN") and head[3:4] < b"\t":
        return Recognised(DATABENTO, source, None)
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            return description
    if head[257:262] == b"ustar":
        return "a tar archive. Unpack it first"
    layout = detect_layout(source, head)
    if layout is None:
        return "no rows of numbers were found at its start" if head.strip() else "the file is empty"
    if "tsevent" in layout.header:
        return Recognised(DATABENTO, source, databento_table(layout))
    found = _by_header(layout) or _by_position(layout)
    if found is None:
        return (
            f"its rows have {layout.width} fields from line {layout.first_line}. Expected LOBSTER "
            "messages (6) or books (4 a level), ticks (5), trades (3), or Databento's header"
        )
    role, positions = found
    if role == BOOK:
        names = [
            f"{side} {field} {level + 1}"
            for level in range(len(positions) // 4)
            for side in ("ask", "bid")
            for field in ("price", "size")
        ]
        columns = {name: (at, cells.WHOLE) for name, at in zip(names, positions, strict=True)}
    else:
        placed = zip(_TABLES[role].items(), positions, strict=True)
        columns = {name: (at, kind) for (name, (_, kind)), at in placed if kind}
    return Recognised(role, source, TextTable(layout, columns))


def _positions(layout: TextLayout, pattern: str) -> list[int]:
    header = layout.header[: layout.width]
    return [at for at, name in enumerate(header) if re.fullmatch(pattern, name)]


def _by_header(layout: TextLayout) -> tuple[str, list[int]] | None:
    for role, columns in _TABLES.items():
        found = [_positions(layout, pattern) for pattern, _ in columns.values()]
        # A time, a price and a size are also part of the wider tables.
        if all(len(at) == 1 for at in found) and (role != TRADES or _is_no_wider_table(layout)):
            return role, [at for (at,) in found]
    places = {}
    for at, name in enumerate(layout.header[: layout.width]):
        if book := _BOOK_NAME.fullmatch(name):
            places[int(book[2] or book[4] or 0), book[1] in ("bid", "buy"), not book[3]] = at
    if places and len(places) == 4 * len({level for level, _, _ in places}) >= layout.width - 2:
        return BOOK, [places[key] for key in sorted(places)]
    return None


def _is_no_wider_table(layout: TextLayout) -> bool:
    return layout.width <= 4 or bool(_positions(layout, "last|lastprice"))


def _by_position(layout: TextLayout) -> tuple[str, list[int]] | None:
    has_index = bool(layout.header) and layout.header[0] in ("", "unnamed0", "index")
    has_index |= not any(row[0] for row in layout.sample)
    positions = list(range(has_index, layout.width))
    if len(positions) in (6, 7):  # some have a seventh column, the market participant
        role, positions = MESSAGES, positions[:6]
    elif len(positions) % 4 == 0 and not _positions(layout, f"{_TIME}|side|level"):
        return BOOK, positions
    elif len(positions) == 5 and any(
        row[positions[1]].upper() in _SIDE_WORDS for row in layout.sample
    ):
        role = TICKS
    elif len(positions) == 3:
        role = TRADES
    else:
        return None
    for at, (name, (pattern, _)) in zip(positions, _TABLES[role].items(), strict=True):
        if (named := _positions(layout, pattern)) and at not in named:
            raise layout.source.error(
                layout.first_line - 1,
                f"the header is ambiguous: {name} is not in column {at + 1}, and not every name is "
                f"known. Name the columns {', '.join(_TABLES[role])}.",
            )
    return role, positions
