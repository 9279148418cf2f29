"""Tables of numbers as the values of keys.

A table is kept as text, with a line for each row. It then reads well in a model file, and passes
through configs, stores and workers as one value, however many numbers it has.
"""

import functools
import math
from collections.abc import Iterable
from typing import TypeAlias

from obsim_core.errors import SettingError

Rows: TypeAlias = tuple[tuple[float, ...], ...]


def table(key: str, value: object) -> str:
    """A parser. It takes text, a number, a list of numbers, or a list of such lists."""
    try:
        if not isinstance(value, str):
            items = list(value) if isinstance(value, Iterable) else [value]
            rows = [item for item in items if isinstance(item, Iterable)]
            nested = rows if len(rows) == len(items) else [items]
            value = "\n".join(" ".join(map(str, row)) for row in nested)
        return _respelt(value)
    except ValueError as error:
        raise SettingError(key, "...", f"give rows of numbers, a line for each: {error}.") from None


@functools.lru_cache(maxsize=256)
def rows_of(text: str) -> Rows:
    lines = (line.replace(",", " ").split() for line in text.splitlines())
    return tuple(tuple(map(float, line)) for line in lines if line)


@functools.lru_cache(maxsize=256)
def _respelt(text: str) -> str:
    rows = rows_of(text)
    if not rows or not all(math.isfinite(number) for row in rows for number in row):
        raise ValueError("it is empty, or has a number that is not finite")
    return "\n".join(" ".join(f"{number + 0.0:.13g}" for number in row) for row in rows)
