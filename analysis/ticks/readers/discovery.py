"""From the user's paths to tapes: recognises each file, pairs them, and calls their reader."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.ticks.options import ReadingOptions
from analysis.ticks.readers import recognise as roles
from analysis.ticks.readers.databento import DatabentoFile, listing
from analysis.ticks.readers.lobster import read_lobster
from analysis.ticks.readers.names import pair_key, read_name
from analysis.ticks.readers.recognise import Recognised, recognise
from analysis.ticks.readers.two_files import read_two_files
from analysis.ticks.sources import find_sources
from analysis.ticks.tape import Tape
from analysis.ticks.text.table import TextTable
from obsim_core.errors import InputError, SettingError

ANOTHER_INSTRUMENT = "it holds another instrument"


class TickData:
    """The recognised files. Nothing beyond their first rows is read until `tapes` is called."""

    def __init__(self, paths: Sequence[Path], options: ReadingOptions) -> None:
        self.options = options
        self.skipped: dict[str, str] = {}  # files in folders and zips, with the reason
        files: dict[str, list[Recognised]] = defaultdict(list)
        for source in find_sources(paths):
            found = recognise(source)
            if isinstance(found, Recognised):
                files[found.role].append(found)
            elif source.named_by_user:
                raise InputError(f"{source.label}: not recognised as tick data: {found}.")
            else:
                self.skipped[source.label] = found
        if not files:
            raise InputError(f"{', '.join(map(str, paths))}: holds no tick data.{self._hint()}")
        self._lobster = self._pairs(files, roles.MESSAGES, roles.BOOK)
        self._two_files = self._pairs(files, roles.TICKS, roles.TRADES)
        self._databento = files[roles.DATABENTO]
        if options.timezone and not self._databento:
            remedy = "only Databento's times are converted. These files are in local time already."
            raise SettingError("timezone", options.timezone, remedy)

    def tapes(self) -> Iterator[Tape]:
        wanted = {name.casefold(): name for name in self.options.instrument}
        offered: list[str] = []
        known: set[str] = set()
        for pair in (*self._lobster, *self._two_files):
            name = read_name(pair[0].layout.source.name).instrument
            offered.append(name or f"an unnamed one in {pair[0].layout.source.name}")
            known.add((name or "").casefold())
            if wanted and (name or "").casefold() not in wanted:
                self.skipped |= {file.layout.source.label: ANOTHER_INSTRUMENT for file in pair}
            elif pair in self._lobster:
                yield read_lobster(*pair)
            else:
                yield read_two_files(*pair, self.options.match_window)
        for found in self._databento:
            file = DatabentoFile(found.table or found.source, self.options)
            yield from file.tapes()
            offered += file.choices()
            known |= {spelling for book in file.books for spelling in book.spellings}
        for key, name in wanted.items():
            if key not in known:
                remedy = f"the files hold only {listing(list(dict.fromkeys(offered)))}."
                raise SettingError("instrument", name, remedy)

    def _hint(self) -> str:
        shown = list(self.skipped.items())[:3]
        return "".join(f" Passed over {label}: {reason}." for label, reason in shown)

    def _pairs(
        self, files: dict[str, list[Recognised]], first: str, second: str
    ) -> list[tuple[TextTable, TextTable]]:
        """Pairs by name within a folder, then by name anywhere; a lone pair needs no names."""
        left = [file.table for file in files[first] if file.table]
        right = [file.table for file in files[second] if file.table]
        pairs = []
        for parts in (slice(0, 2), slice(1, 2), slice(0, 1), slice(0, 0)):
            groups: dict[tuple[str, ...], tuple[list[TextTable], ...]] = defaultdict(
                lambda: ([], [])
            )
            for member, tables in enumerate((left, right)):
                for table in tables:
                    path = Path(table.layout.source.label)
                    place = [str(path.parent), pair_key(path.name)]
                    groups[tuple(place[parts])][member].append(table)
            for ones, others in groups.values():
                if len(ones) == len(others) == 1 and _same_day(ones[0], others[0]):
                    pairs.append((ones[0], others[0]))
                    left.remove(ones[0])
                    right.remove(others[0])
        for tables, role, missing in ((left, first, second), (right, second, first)):
            if tables:
                raise InputError(
                    f"{tables[0].layout.source.label}: reads as a {role}, but no {missing} goes "
                    "with it. Give both, with names that differ only in a word such as message, "
                    f"orderbook, ticks or trades.{self._hint()}"
                )
        return pairs


def _same_day(one: TextTable, other: TextTable) -> bool:
    names = read_name(one.layout.source.name), read_name(other.layout.source.name)
    return all(not a or not b or a == b for a, b in zip(*(name[:2] for name in names), strict=True))
