"""Reads a text file in blocks of bounded size.

A block goes to the columnar parser first. Only one that it refuses is split line by line, which
passes over blank rows and names the line of anything else.
"""

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from analysis.ticks.text.cells import BadCell, CellType
from analysis.ticks.text.layout import TextLayout, filled_width, plain_name, split_line

BLOCK_BYTES = 1 << 22
Columns = Mapping[str, tuple[int, CellType]]  # by name: position in the row, and type
Rows = dict[str, Any]  # an array per column, and "line"


class TextTable(NamedTuple):
    layout: TextLayout
    columns: Columns

    def read(self, counts: Counter[str]) -> Rows:
        blocks = list(self.blocks(counts))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def blocks(self, counts: Counter[str]) -> Iterator[Rows]:
        """`counts` is told of the lines that hold no data."""
        line, skip = self.layout.first_line, self.layout.first_line - 1
        counts["title, header and blank lines"] += skip
        types = self._parse_types()
        with self.layout.source.open() as stream:
            for text in _whole_lines(stream, self.layout.encoding):
                if skip:
                    text, skip = b"".join(text.splitlines(keepends=True)[skip:]), 0
                try:
                    rows = self._parse(text, line, types)
                    lines = len(rows["line"])
                except (pa.ArrowInvalid, BadCell):
                    rows, lines = self._parse_by_line(text, line)
                    counts["title, header and blank lines"] += lines - len(rows["line"])
                line += lines
                if len(rows["line"]):
                    yield rows

    def _parse_types(self) -> dict[str, Any]:
        types = {}
        for position, kind in self.columns.values():
            pattern, sample = kind.plain, self.layout.sample
            plain = pattern and all(pattern.fullmatch(row[position]) for row in sample)
            if kind.arrow_type == pa.float64() and self.layout.decimal_mark != ".":
                plain = False
            types[str(position)] = kind.arrow_type if plain else pa.string()
        return types

    def _parse(self, text: bytes, line: int, types: dict[str, Any]) -> Rows:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(self.layout.fields)))),
            pyarrow.csv.ParseOptions(delimiter=self.layout.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types)),
        )
        rows = {
            name: self._convert(table[str(position)], kind)
            for name, (position, kind) in self.columns.items()
        }
        return rows | {"line": np.arange(line, line + table.num_rows)}

    def _convert(self, cells: Any, kind: CellType) -> Any:
        if pa.types.is_string(cells.type):
            cells = pc.utf8_trim_whitespace(cells)
        return kind.convert(cells, self.layout.decimal_mark)

    def _parse_by_line(self, text: bytes, first_line: int) -> tuple[Rows, int]:
        layout, lines = self.layout, text.splitlines()
        kept, numbers = [], []
        for number, raw in enumerate(lines, first_line):
            cells = split_line(raw.decode(errors="replace").strip("\ufeff\x1a"), layout.delimiter)
            filled = filled_width(cells)
            if not filled or self._repeats_header(cells):
                continue
            if len(cells) < layout.width or filled > layout.fields:
                is_cut = raw is lines[-1] and text.endswith(raw) and len(cells) < layout.width
                hint = "The file is cut short." if is_cut else "Mend or remove the line."
                cause = f"{len(cells)} fields, where the other rows have {layout.width}. {hint}"
                raise layout.source.error(number, cause)
            kept.append(cells)
            numbers.append(number)
        rows: Rows = {"line": np.array(numbers, np.int64)}
        for name, (position, kind) in self.columns.items() if kept else ():
            column = [cells[position] for cells in kept]
            try:
                rows[name] = self._convert(pa.chunked_array([column], pa.string()), kind)
            except BadCell as bad:
                cause = f"{name} {column[bad.row].strip()[:40]!r} {bad.cause}."
                raise layout.source.error(numbers[bad.row], cause) from None
        return rows, len(lines)

    def _repeats_header(self, cells: list[str]) -> bool:
        header = self.layout.header
        return bool(header) and not cells[0][:1].isdigit() and [*map(plain_name, cells)] == header


def _whole_lines(stream: IO[bytes], encoding: str) -> Iterator[bytes]:
    """Blocks of UTF-8 that end where a line does."""
    decoded = None if encoding == "utf-8" else io.TextIOWrapper(stream, encoding, "replace")
    rest = b""
    while block := decoded.read(BLOCK_BYTES).encode() if decoded else stream.read(BLOCK_BYTES):
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if end:
            yield b"".join((rest, memoryview(block)[:end]))
            rest = b""
        rest += block[end:]
    if rest:
        yield rest


def require_rows(layout: TextLayout, rows: Rows, good: Any, column: str, cause: str) -> None:
    """Refuse the first row that is not `good`, quoting its value in one column."""
    if not good.all():
        row = int(good.argmin())
        raise layout.source.error(rows["line"][row], f"{column} {rows[column][row]:.15g} {cause}")


def require_time_order(layout: TextLayout, rows: Rows) -> None:
    ordered = np.diff(rows["time"], prepend=0) >= 0
    cause = "is earlier than the row before: the file is out of order, or holds several days."
    require_rows(layout, rows, ordered, "time", cause)
