"""Databento's files: one instrument's records, cut into calendar days."""

import datetime
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis.calibration.options import SECONDS_PER_DAY, Options
from analysis.calibration.readers import records
from analysis.calibration.readers.by_order import OrderReplay
from analysis.calibration.readers.by_price import replay_levels
from analysis.calibration.readers.records import Symbols
from analysis.calibration.readers.snapshots import DISORDER, BadSnapshot
from analysis.calibration.sources import Source
from analysis.calibration.tape import UNLIMITED, Book, Tape
from analysis.calibration.text.table import Rows, TextTable
from obsim_core.errors import InputError
from obsim_core.order_book import ASK, BID

_DAY = SECONDS_PER_DAY * 10**9
_LISTED = 40
Key = tuple[int, int]  # instrument id and publisher id: one book


class DatabentoFile:
    def __init__(self, file: TextTable | Source, options: Options) -> None:
        self.file, self.options = file, options
        self.source = file if isinstance(file, Source) else file.layout.source
        self.unit = "record" if isinstance(file, Source) else "line"
        self.counts: Counter[str] = Counter()
        self.names: dict[Key, str] = {}
        self.replays: dict[Key, OrderReplay] = {}

    def tapes(self) -> Iterator[Tape]:
        """A tape per chosen instrument and day. Only a day's records are held at a time."""
        pending: dict[Key, list[Rows]] = {}
        days: dict[Key, int] = {}
        for key, rows in self._chosen_rows():
            # Snapshots carry no time of their own, so they never start a day.
            timed = rows["flags"] & records.SNAPSHOT == 0
            day = np.where(timed, self._local(rows["ts_recv"]) // _DAY, 0)
            day = np.maximum.accumulate(np.maximum(day, days.get(key, 0)))
            cuts = np.flatnonzero(np.diff(day)) + 1
            for start, end in zip([0, *cuts], [*cuts, len(day)], strict=True):
                if days.get(key) and day[start] != days[key]:
                    yield self._tape(key, pending.pop(key), days[key])
                days[key] = int(day[start])
                pending.setdefault(key, []).append({n: c[start:end] for n, c in rows.items()})
        for key in list(pending):
            if not days[key]:
                raise InputError(f"{self.source.label}: holds a snapshot but no order flow.")
            yield self._tape(key, pending.pop(key), days[key])

    def choices(self) -> list[str]:
        """How `--instrument` names each book met so far."""
        publishers = Counter(instrument for instrument, _ in self.names)
        return [
            f"{name}@{publisher}" if publishers[instrument] > 1 else f"{name} (id {instrument})"
            for (instrument, publisher), name in self.names.items()
        ]

    def _blocks(self) -> Iterator[tuple[Rows, Symbols]]:
        if isinstance(self.file, Source):
            return records.dbn_records(self.file)
        return records.csv_records(self.file, self.counts)

    def _chosen_rows(self) -> Iterator[tuple[Key, Rows]]:
        latest: dict[Key, int] = {}
        must_choose = False
        for rows, symbols in self._blocks():
            books = rows["instrument_id"] << 16 | rows["publisher_id"]
            for book in pd.unique(books).tolist():
                key, own = (book >> 16, book & 0xFFFF), books == book
                self.names.setdefault(key, symbols.get(key[0]) or str(key[0]))
                must_choose |= not self.options.instrument and len(set(self.names.values())) > 1
                if must_choose or not self._choice(key):
                    self.counts["rows of other instruments"] += int(own.sum())
                    continue
                chosen = rows if own.all() else {name: column[own] for name, column in rows.items()}
                latest[key] = self._check(chosen, latest.get(key, 0))
                yield key, chosen
        if must_choose or len({(self._choice(key), key[0]) for key in latest}) < len(latest):
            raise InputError(
                f"{self.source.label}: holds several instruments: {listing(self.choices())}. "
                "Choose with --instrument."
            )
        if not self.names:
            raise InputError(f"{self.source.label}: holds no records.")

    def _choice(self, key: Key) -> str | None:
        """The name under which this book is calibrated, or None if the user chose others."""
        name, wanted = self.names[key], {text.casefold() for text in self.options.instrument}
        if {f"{name}@{key[1]}".casefold(), f"{key[0]}@{key[1]}"} & wanted:
            return f"{name}@{key[1]}"
        return name if not wanted or {name.casefold(), str(key[0])} & wanted else None

    def _check(self, rows: Rows, latest: int) -> int:
        """Refuse records that cannot be replayed, and return the latest time of arrival."""
        trusted = rows["flags"] & (records.SNAPSHOT | records.BAD_TS_RECV) == 0
        reached = np.maximum.accumulate(np.where(trusted, rows["ts_recv"], 0).clip(latest))
        rests = np.isin(rows["action"], (records.ADD, records.MODIFY)) & ("order_id" in rows)
        priced = rests | (rows["action"] == records.TRADE)
        for bad, cause in (
            (
                trusted & (rows["ts_recv"] < reached),
                "its time is earlier than the one before: the file is out of order.",
            ),
            (rows["size"] < 0, "its size is negative."),
            (
                rests & (rows["flags"] & records.TOP_OF_BOOK > 0),
                "it gives only the top of the book, not orders.",
            ),
            (priced & (rows["price"] == records.NO_PRICE), "an order or a trade has no price."),
            (rests & (rows["side"] == records.NO_SIDE), "a resting order has no side."),
        ):
            if bad.any():
                raise self.source.error(rows["line"][bad.argmax()], cause, self.unit)
        return int(reached[-1])

    def _local(self, stamps: Any) -> Any:
        if not self.options.timezone:
            return stamps
        local = pd.to_datetime(stamps, unit="ns", utc=True).tz_convert(self.options.timezone)
        return local.tz_localize(None).to_numpy().view(np.int64)

    def _tape(self, key: Key, blocks: list[Rows], day: int) -> Tape:
        rows = {name: np.concatenate([b.pop(name) for b in blocks]) for name in list(blocks[0])}
        counts, self.counts = self.counts, Counter()
        timed = rows["flags"] & records.SNAPSHOT == 0
        stamped = np.where(timed, (self._local(rows["ts_event"]) - day * _DAY) / 1e9, -np.inf)
        # The exchange's clock can step back, or lie before the midnight that the arrival followed.
        time = np.maximum.accumulate(np.where(timed, stamped.clip(0), -np.inf))
        counts["rows read"] += len(time)
        counts["snapshot rows"] += int((~timed).sum())
        counts["rows moved forward to keep time in order"] += int((timed & (stamped < time)).sum())
        if by_order := "order_id" in rows:
            orders, book = self.replays.setdefault(key, OrderReplay()).replay(rows, time, counts)
        else:
            try:
                orders, book = replay_levels(rows, time, counts)
            except BadSnapshot as bad:
                raise self.source.error(rows["line"][bad.row], DISORDER, self.unit) from None
        cautions = []
        if (doubtful := rows["flags"] & records.MAYBE_BAD_BOOK > 0).any():
            cause = "the vendor flags a gap in the feed, so the book may be wrong from here on."
            cautions.append(
                str(self.source.error(rows["line"][doubtful.argmax()], cause, self.unit))
            )
        return Tape(
            self._choice(key),
            (datetime.date(1970, 1, 1) + datetime.timedelta(day)).isoformat(),
            "Databento MBO" if by_order else "Databento MBP-10",
            [self.source.label],
            orders,
            book,
            (time[timed.argmax()], time[-1]),
            counts,
            UNLIMITED if by_order else records.LEVELS,
            pauses=_call_phases(rows, time, book),
            cautions=cautions,
        )


def listing(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def _call_phases(rows: Rows, time: Any, book: Book) -> list[tuple[float, float]]:
    """Orders gather without trading from the last trade before an auction to the auction itself.

    An auction is a trade with no aggressor in a crossed book. A day that ends with a lasting
    crossed book ends in such a phase.
    """
    is_trade = rows["action"] == records.TRADE
    crossed = np.append(False, book.is_two_sided & (book.best[ASK] <= book.best[BID]))
    sideless = time[is_trade & (rows["side"] == records.NO_SIDE)]
    auctions = np.unique(sideless[crossed[np.searchsorted(book.time, sideless)]])
    if crossed[-1] and book.time[-1] > book.time[np.flatnonzero(~crossed)[-1]]:
        auctions = np.append(auctions, np.inf)
    trades = np.append(-np.inf, time[is_trade])
    last_trades = trades[np.searchsorted(trades, auctions).clip(1) - 1]
    starts, ends = np.nextafter([last_trades, auctions], np.inf).tolist()
    return list(zip(starts, ends, strict=True))
