"""Parsers that check one setting and give it one spelling, so that `1` and `1.0` are the same.

Each takes the key (for the message) and the value.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from obsim_core.errors import SettingError, show_value, suggest

Parser: TypeAlias = Callable[[str, Any], Any]

MAX_SHARES = 10**12
MIN_RATE, MAX_RATE = 1e-30, 1e30


def _as_float(value: Any) -> float:
    """NaN for what is not a number. Text is read too: YAML takes `.5e3` for a string."""
    if isinstance(value, bool):
        return math.nan
    try:
        return float(value) + 0.0  # the sum turns -0.0 into 0.0
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(low: float, high: float) -> Parser:
    def parse(key: str, value: Any) -> float:
        parsed = _as_float(value)
        if not low <= parsed <= high:
            raise SettingError(key, value, f"give a number from {low:g} to {high:g}.")
        return parsed

    return parse


def whole(low: int, high: int) -> Parser:
    def parse(key: str, value: Any) -> int:
        parsed = _as_float(value)
        if not (parsed.is_integer() and low <= parsed <= high):
            raise SettingError(key, value, f"give a whole number from {low:,} to {high:,}.")
        return int(parsed)

    return parse


def rate(key: str, value: Any) -> float:
    parsed = _as_float(value)
    if not (parsed == 0 or MIN_RATE <= parsed <= MAX_RATE):
        remedy = f"give zero or a positive number (from {MIN_RATE:g} to {MAX_RATE:g})."
        raise SettingError(key, value, remedy)
    return parsed


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise SettingError(key, value, "give true or false.")
    return value


def one_of(*choices: str) -> Parser:
    def parse(key: str, value: Any) -> str:
        if value not in choices:
            raise SettingError(key, value, f"no such choice. {suggest(str(value), choices)}")
        return str(value)

    return parse


def optional(parser: Parser) -> Parser:
    return lambda key, value: None if value is None else parser(key, value)


def by_level(parser: Parser) -> Parser:
    """One value for all levels, or a list of values from level 1 up."""

    def parse(key: str, value: Any) -> Any:
        if getattr(value, "ndim", None) == 0 or isinstance(value, str | Mapping):
            return parser(key, value)
        if not isinstance(value, Iterable):
            return parser(key, value)
        items, parsed = list(value), []
        if not items:
            raise SettingError(key, items, "give one number, or a list with a number per level.")
        for level, item in enumerate(items, 1):
            try:
                parsed.append(parser(key, item))
            except SettingError as error:
                remedy = f"level {level} is {show_value(item)}; {error.remedy}"
                raise SettingError(key, items, remedy) from None
        return tuple(parsed)

    return parse
