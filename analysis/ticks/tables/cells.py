"""Columns of cells to arrays. Each converter takes text, or what the fast parse made of it."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from obsim_core.arrays import Codes, Floats, Ints
from obsim_core.orders import ASK, BID

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_CLOCK = (
    r"^(?P<date>\S+?[ T])?(?P<hour>\d{1,2}):(?P<minute>[0-5]\d):(?P<second>[0-5]\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AaPp][Mm])?Z?$"
)
_ISO = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d(:?\d\d)?)?$"
_MAX_SECONDS = 10**7  # room for a long simulated trace; milliseconds and epochs are beyond it
_SPACES = "'\u2019 \xa0\u202f"
SIDE_WORDS = {"A": ASK, "ASK": ASK, "S": ASK, "SELL": ASK, "B": BID, "BID": BID, "BUY": BID}

Cells: TypeAlias = pa.ChunkedArray
Column: TypeAlias = NDArray[Any]  # its cell type says of what


class BadCell(Exception):
    def __init__(self, row: int, cause: str) -> None:
        self.row, self.cause = row, cause


class CellType(NamedTuple):
    convert: Callable[[Cells, str | None], Column]  # from the cells and the file's decimal mark
    plain: re.Pattern[str] | None = None  # cells like this are parsed straight to `arrow_type`
    arrow_type: pa.DataType = None


def _require(good: ArrayLike, cause: str) -> None:
    good = np.asarray(good)
    if not good.all():
        raise BadCell(int(good.argmin()), cause)


def _matches(cells: Cells, pattern: str) -> Cells:
    return pc.match_substring_regex(cells, pattern)


def _plain_digits(cells: Cells, mark: str | None) -> Cells:
    """Numbers without grouping, and with a point as their decimal mark."""
    if mark is None:
        _require(
            pc.invert(_matches(cells, r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")),
            "is ambiguous: its mark may be decimal or may group thousands. "
            "Save the file without thousands separators",
        )
    groupers = _SPACES + {",": ".", ".": ",", None: ""}[mark]
    decimal = re.escape(mark or ".")
    grouped = _matches(cells, rf"^[-+]?[1-9]\d{{0,2}}([{groupers}]\d{{3}})+({decimal}\d*)?$")
    if pc.any(grouped).as_py():
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, f"[{groupers}]", ""), cells)
    cells = pc.replace_substring(cells, "\u2212", "-")
    return cells if mark == "." else pc.replace_substring(cells, ",", ".")


def _optional_number(cells: Cells, mark: str | None) -> Floats:
    if pa.types.is_string(cells.type):
        cells = _plain_digits(cells, mark)
        absent = _matches(cells, "(?i)^(|nan|na|null)$")
        _require(pc.or_(absent, _matches(cells, _NUMBER)), "is not a number")
        cells = pc.cast(pc.if_else(absent, None, cells), pa.float64())
    return np.asarray(cells)


def _number(cells: Cells, mark: str | None) -> Floats:
    numbers = _optional_number(cells, mark)
    _require(np.isfinite(numbers), "is not a number")
    return numbers


def _whole(cells: Cells, mark: str | None) -> Ints:
    if pa.types.is_integer(cells.type) and not cells.null_count:
        return np.asarray(cells)
    numbers = _number(cells, mark)
    _require((numbers == np.rint(numbers)) & (abs(numbers) < 2**53), "is not a whole number")
    return numbers.astype(np.int64)


def _identifier(cells: Cells, mark: str | None) -> Ints:
    """All 64 bits, which would not survive a float."""
    if pa.types.is_string(cells.type):
        cells = pc.replace_substring_regex(_plain_digits(cells, mark), r"\.0*$", "")
        _require(
            _matches(
                cells, r"^(\d{1,19}|1[0-7]\d{18}|18[0-3]\d{17}|184[0-3]\d{16}|1844[0-6]\d{15})$"
            ),
            "is not a whole number with all its digits. A spreadsheet may have rounded it",
        )
        cells = _cast(cells, pa.uint64(), "is too large")
    _require(pc.is_valid(cells), "is not a number")
    return np.asarray(cells).view(np.int64)


def _cast(cells: Cells, arrow_type: pa.DataType, cause: str) -> Cells:
    try:
        return pc.cast(cells, arrow_type)
    except pa.ArrowInvalid:
        if len(cells) == 1:
            raise BadCell(0, cause) from None
    half = len(cells) // 2
    _cast(cells[:half], arrow_type, cause)
    try:
        return _cast(cells[half:], arrow_type, cause)
    except BadCell as bad:
        raise BadCell(half + bad.row, cause) from None


def _time_of_day(cells: Cells, mark: str | None) -> Floats:
    if pa.types.is_string(cells.type) and ":" in cells[0].as_py():
        seconds = _clock_seconds(cells)
    else:
        seconds = _number(cells, mark)
    _require(
        (seconds >= 0) & (seconds < _MAX_SECONDS),
        "is not a time of day. Give seconds after midnight, or HH:MM:SS",
    )
    return np.rint(seconds * 1e9) / 1e9  # so that both spellings give the same float


def _clock_seconds(cells: Cells) -> Floats:
    parts = pc.extract_regex(cells, _CLOCK)
    _require(pc.is_valid(parts), "is not a clock time with hours, minutes and seconds")
    date, hour, minute, second, half = parts.flatten()
    _require(pc.equal(date, date[0]), "starts another date. Give each day its own files")
    hour, minute, second = (
        pc.cast(pc.replace_substring(part, ",", "."), pa.float64()).to_numpy()
        for part in (hour, minute, second)
    )
    afternoon = np.asarray(_matches(half, "(?i)pm"))
    hour = np.where(np.asarray(pc.equal(half, "")), hour, hour % 12 + 12 * afternoon)
    return np.asarray(3600 * hour + 60 * minute + second)


def _timestamp(cells: Cells, mark: str | None) -> Ints:
    """Nanoseconds since 1970, UTC."""
    if not pa.types.is_string(cells.type) or ":" not in cells[0].as_py():
        stamps = _identifier(cells, mark)
        _require(stamps > 10**17, "is not a time in nanoseconds since 1970")
        return stamps
    try:
        stamps = pc.cast(cells, pa.timestamp("ns", "UTC"))
    except pa.ArrowInvalid:
        cause = "is not a time such as 2024-01-31T14:30:00.5Z"
        cells = pc.replace_substring(cells, ",", ".")
        _require(_matches(cells, _ISO), cause)
        zoned = pc.replace_substring_regex(cells, r"(:\d\d:\d\d(\.\d+)?)$", r"\1Z")
        stamps = _cast(zoned, pa.timestamp("ns", "UTC"), cause)
    return np.asarray(pc.cast(stamps, pa.int64()))


def coded(codes: Mapping[str, int], cause: str) -> CellType:
    """Cells that are one of a few words, in any case."""
    words, numbers = pa.array(list(codes)), np.array(list(codes.values()), np.int8)

    def convert(cells: Cells, _: str | None) -> Codes:
        positions = pc.index_in(pc.utf8_upper(cells), words)
        _require(pc.is_valid(positions), cause)
        return np.asarray(numbers[positions.to_numpy()])

    return CellType(convert)


_DIGITS, _DECIMAL = re.compile(r"-?\d+"), re.compile(r"(-?\d+(\.\d+)?)?")
WHOLE = CellType(_whole, _DIGITS, pa.int64())
IDENTIFIER = CellType(_identifier, _DIGITS, pa.uint64())
NUMBER = CellType(_number, _DECIMAL, pa.float64())
OPTIONAL_NUMBER = CellType(_optional_number, _DECIMAL, pa.float64())
TIME_OF_DAY = CellType(_time_of_day, _DECIMAL, pa.float64())
TIMESTAMP = CellType(_timestamp, _DIGITS, pa.uint64())
TEXT = CellType(lambda cells, _: cells)
