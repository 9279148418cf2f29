"""Databento's records, from DBN or CSV, as blocks with the same columns."""

import functools
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow.compute as pc

from analysis.ticks.days import DAY, date_of
from analysis.ticks.sources import SourceFile
from analysis.ticks.tape import PRICE_SCALE
from analysis.ticks.text import cells
from analysis.ticks.text.layout import TextLayout, plain_name
from analysis.ticks.text.table import BLOCK_BYTES, Rows, TextTable
from obsim_core.errors import InputError
from obsim_core.orders import ASK, BID

ADD, CANCEL, MODIFY, CLEAR, TRADE, FILL, NOTHING = range(7)
NO_SIDE = 2
TOP_OF_BOOK, SNAPSHOT, BAD_TS_RECV, MAYBE_BAD_BOOK = 64, 32, 8, 4  # flags
NO_PRICE = np.iinfo(np.int64).max
LEVELS = 10
LEVEL_COLUMNS = [
    f"{side}_{field}_{level:02}"
    for level in range(LEVELS)
    for side in ("ask", "bid")
    for field in ("px", "sz")
]

_ACTIONS = dict(zip("ACMRTFN", range(7), strict=True))
_SIDES = {"A": ASK, "B": BID, "N": NO_SIDE}
_COMMON = {
    "ts_event": cells.TIMESTAMP,
    "action": cells.coded(_ACTIONS, "is not one of A, C, M, R, T, F and N"),
    "side": cells.coded(_SIDES, "is not A, B or N"),
    "price": cells.OPTIONAL_NUMBER,
    "size": cells.WHOLE,
    "flags": cells.WHOLE,
    "instrument_id": cells.WHOLE,
}
_OPTIONAL = {"ts_recv": cells.TIMESTAMP, "publisher_id": cells.WHOLE, "symbol": cells.TEXT}
_BY_ORDER = {"order_id": cells.IDENTIFIER}
_BY_PRICE = {name: cells.OPTIONAL_NUMBER if "px" in name else cells.WHOLE for name in LEVEL_COLUMNS}
_SMALLEST_FIXED_PRICE = 10**6  # a thousandth; no market quotes a million in whole units

Symbols = dict[int, str]  # by instrument id, on one UTC date


def databento_table(layout: TextLayout) -> TextTable:
    position = {name: index for index, name in enumerate(layout.header)}
    wanted = _COMMON | (_BY_ORDER if "orderid" in position else _BY_PRICE)
    if missing := [name for name in wanted if plain_name(name) not in position]:
        cause = f"no column {missing[0]}. Of Databento's schemas, mbo and mbp-10 can be read."
        raise layout.source.error(max(1, layout.first_line - 1), cause)
    present = {name: kind for name, kind in _OPTIONAL.items() if plain_name(name) in position}
    columns = {
        name: (position[plain_name(name)], kind) for name, kind in (wanted | present).items()
    }
    if max(index for index, _ in columns.values()) >= layout.fields:
        cause = f"{layout.fields} fields, where the header has {len(layout.header)}."
        raise layout.source.error(layout.first_line, cause)
    return TextTable(layout, columns)


def csv_records(table: TextTable, counts: Counter[str]) -> Iterator[tuple[Rows, Symbols]]:
    scale = None
    for rows in table.blocks(counts):
        scale = scale or _price_scale(rows["price"])
        for name in rows:
            if name == "price" or "_px_" in name:
                defined = abs(rows[name]) < 9e18
                prices = np.rint(np.where(defined, rows[name], 0) * (scale or 1)).astype(np.int64)
                rows[name] = np.where(defined, prices, NO_PRICE)
        rows.setdefault("publisher_id", np.zeros_like(rows["instrument_id"]))
        if "ts_recv" not in rows:  # a data frame's index, easily lost
            rows["ts_recv"] = rows["ts_event"]
            rows["flags"] = (
                rows["flags"] & ~BAD_TS_RECV | (rows["flags"] & SNAPSHOT > 0) * BAD_TS_RECV
            )
        for _, part in split_by_day(rows, rows["ts_recv"] // DAY):
            symbols = {}
            if (names := part.pop("symbol", None)) is not None:
                ids, first = np.unique(part["instrument_id"], return_index=True)
                symbols = dict(zip(ids.tolist(), pc.take(names, first).to_pylist(), strict=True))
            yield part, symbols


def split_by_day(rows: Rows, days: Any) -> Iterator[tuple[int, Rows]]:
    """A row stamped with an earlier day than the one before stays with that one."""
    days = np.maximum.accumulate(days)
    cuts = (np.flatnonzero(np.diff(days)) + 1).tolist()
    for start, end in zip([0, *cuts], [*cuts, len(days)], strict=True):
        yield int(days[start]), {name: column[start:end] for name, column in rows.items()}


def _price_scale(prices: Any) -> int | None:
    """Prices are spelt as decimals, or as whole billionths. None if these do not tell."""
    prices = abs(prices[(abs(prices) < 9e18) & (prices != 0)])
    if not len(prices):
        return None
    is_fixed = (prices == np.rint(prices)).all() and np.median(prices) >= _SMALLEST_FIXED_PRICE
    return 1 if is_fixed else PRICE_SCALE


def dbn_records(source: SourceFile) -> Iterator[tuple[Rows, Symbols]]:
    try:
        import databento_dbn as dbn
    except ImportError:
        raise InputError(f"{source.label}: to read DBN, pip install databento-dbn.") from None
    with source.open() as stream:
        metadata = _read_metadata(dbn, source, stream)
        schema = str(metadata.schema)
        if schema not in ("mbo", "mbp-10"):
            raise InputError(f"{source.label}: its schema is {schema}. Give mbo or mbp-10.")
        # The decoder's own record layout lets a block be read with no Python object per record.
        message: Any = dbn.MBOMsg if schema == "mbo" else dbn.MBP10Msg
        layout = np.dtype(message._dtypes + [("ts_out", "u8")] * metadata.ts_out)
        rtype = int(dbn.RType.MBO if schema == "mbo" else dbn.RType.MBP_10)
        names = [
            *_COMMON,
            "ts_recv",
            "publisher_id",
            *(_BY_ORDER if schema == "mbo" else _BY_PRICE),
        ]
        symbols_on = functools.lru_cache(1)(functools.partial(_symbols, metadata.mappings))
        read = 0
        while block := stream.read(BLOCK_BYTES // layout.itemsize * layout.itemsize):
            records = np.frombuffer(block, layout, len(block) // layout.itemsize)
            rows: Rows = {"line": np.arange(read + 1, read + 1 + len(records))}
            for name in names:
                codes = {"action": _ACTIONS, "side": _SIDES}.get(name)
                rows[name] = _decode(records[name], codes) if codes else records[name].astype("i8")
            good = (records["rtype"] == rtype) & (records["length"] == layout.itemsize // 4)
            good &= (rows["action"] >= 0) & (rows["side"] >= 0)
            if not good.all():
                raise source.error(
                    read + 1 + good.argmin(), f"not a valid {schema} record.", "record"
                )
            read += len(records)
            if len(block) % layout.itemsize:
                raise source.error(read + 1, "the file is cut short inside this record.", "record")
            for day, part in split_by_day(rows, rows["ts_recv"] // DAY):
                yield part, symbols_on(day)


def _read_metadata(dbn: Any, source: SourceFile, stream: IO[bytes]) -> Any:
    prelude = stream.read(8)
    try:
        return dbn.Metadata.decode(prelude + stream.read(int.from_bytes(prelude[4:], "little")))
    except dbn.DBNError as error:
        raise InputError(f"{source.label}: its DBN header cannot be read ({error}).") from None


def _decode(letters: Any, codes: dict[str, int]) -> Any:
    table = np.full(256, -1, np.int8)
    table[[ord(letter) for letter in codes]] = list(codes.values())
    return table[letters.view(np.uint8)]


def _symbols(mappings: Any, day: int) -> Symbols:
    """An id takes its symbol of that date or, failing that, one of another date."""
    date = date_of(day)
    entries = sorted(
        (interval["start_date"] <= date < interval["end_date"], int(interval["symbol"]), symbol)
        for symbol, intervals in mappings.items()
        for interval in intervals
        if interval["symbol"].isdigit()
    )
    return {number: symbol for _, number, symbol in entries}
