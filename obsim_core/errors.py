"""The errors that users are meant to see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A config, file, store or argument cannot be used. The message says why and what to do.

    Examples
    --------
    >>> import obsim
    >>> try:
    ...     obsim.OrderBook(K=0)
    ... except obsim.InputError as error:
    ...     print(error)
    K=0: give a whole number from 1 to 10,000.
    """


class SettingError(InputError):
    """One key has a value that cannot be used."""

    def __init__(self, key: str, value: object, remedy: str) -> None:
        super().__init__(key, value, remedy)
        self.key, self.value, self.remedy = key, value, remedy

    def __str__(self) -> str:
        return f"{self.key}={show_value(self.value)}: {self.remedy}"

    def under(self, prefix: str) -> "SettingError":
        """The same error, with the key spelt as it is one level further out."""
        return SettingError(f"{prefix}.{self.key}", self.value, self.remedy)


def show_value(value: object, width: int = 60) -> str:
    """A value as the user would type it, cut short if long."""
    if isinstance(value, list | tuple):
        text = "[" + ",".join(show_value(item) for item in value) + "]"
    elif value is None:
        text = "null"
    elif isinstance(value, bool):
        text = str(value).lower()
    elif isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
    else:
        text = str(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    if near:
        return f"Did you mean {by_lower_case[near[0]]}?"
    return f"Choose from {', '.join(by_lower_case.values())}."
