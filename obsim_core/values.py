"""Parsers that check one setting and give it one spelling, so that `1` and `1.0` are the same.

Each takes the key (for the message) and the value.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import SupportsFloat, TypeAlias, TypeGuard, TypeVar

from obsim_core.errors import SettingError, show_value, suggest

Parsed = TypeVar("Parsed")
Parser: TypeAlias = Callable[[str, object], Parsed]

MAX_SHARES = 10**12
MIN_RATE, MAX_RATE = 1e-30, 1e30
_NUMBER_TYPES = (float, int, str, SupportsFloat)  # a protocol is slow to check, so it comes last


def _as_float(value: object) -> float:
    """NaN for what is not a number. Text is read too: YAML takes `.5e3` for a string."""
    if isinstance(value, bool) or not isinstance(value, _NUMBER_TYPES):
        return math.nan
    try:
        return float(value) + 0.0  # the sum turns -0.0 into 0.0
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(low: float, high: float) -> Parser[float]:
    def parse(key: str, value: object) -> float:
        parsed = _as_float(value)
        if not low <= parsed <= high:
            raise SettingError(key, value, f"give a number from {low:g} to {high:g}.")
        return parsed

    return parse


def whole(low: int, high: int) -> Parser[int]:
    def parse(key: str, value: object) -> int:
        parsed = _as_float(value)
        if not (parsed.is_integer() and low <= parsed <= high):
            raise SettingError(key, value, f"give a whole number from {low:,} to {high:,}.")
        return int(parsed)

    return parse


def rate(key: str, value: object) -> float:
    parsed = _as_float(value)
    if not (parsed == 0 or MIN_RATE <= parsed <= MAX_RATE):
        remedy = f"give zero or a positive number (from {MIN_RATE:g} to {MAX_RATE:g})."
        raise SettingError(key, value, remedy)
    return parsed


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise SettingError(key, value, "give true or false.")
    return value


def one_of(*choices: str) -> Parser[str]:
    def parse(key: str, value: object) -> str:
        if value not in choices:
            raise SettingError(key, value, f"no such choice. {suggest(str(value), choices)}")
        return str(value)

    return parse


def optional(parser: Parser[Parsed]) -> Parser[Parsed | None]:
    return lambda key, value: None if value is None else parser(key, value)


def listed(parser: Parser[Parsed], item_name: str) -> Parser[tuple[Parsed, ...]]:
    """A list of values. One value alone is a list of one."""

    def parse(key: str, value: object) -> tuple[Parsed, ...]:
        if not _is_list(value):
            return (parser(key, value),)
        items, parsed = list(value), []
        if not items:
            remedy = f"give one number, or a list with a number per {item_name}."
            raise SettingError(key, items, remedy)
        for number, item in enumerate(items, 1):
            try:
                parsed.append(parser(key, item))
            except SettingError as error:
                remedy = f"{item_name} {number} is {show_value(item)}; {error.remedy}"
                raise SettingError(key, items, remedy) from None
        return tuple(parsed)

    return parse


def one_or_list(
    parser: Parser[Parsed], item_name: str, most: float = math.inf
) -> Parser[Parsed | tuple[Parsed, ...]]:
    """One value, which stays a number so that it can be an axis, or a list of values."""
    each = listed(parser, item_name)

    def parse(key: str, value: object) -> Parsed | tuple[Parsed, ...]:
        if not _is_list(value):
            return parser(key, value)
        items = each(key, value)
        if len(items) > most:
            raise SettingError(key, items, f"give at most {most:,} numbers.")
        return items

    return parse


def by_level(parser: Parser[Parsed]) -> Parser[Parsed | tuple[Parsed, ...]]:
    """One value for all levels, or a list of values from level 1 up."""
    return one_or_list(parser, "level")


def _is_list(value: object) -> TypeGuard[Iterable[object]]:
    is_single = getattr(value, "ndim", None) == 0 or isinstance(value, str | Mapping)
    return isinstance(value, Iterable) and not is_single
