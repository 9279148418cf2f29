"""What a file's name says. Formats without a symbol or a date carry them only there."""

import re
from typing import NamedTuple

_DATED = re.compile(
    r"(?:(?P<instrument>.*?)[-_ .]+)?(?P<year>(?:19|20)\d\d)-?(?P<month>[01]\d)-?(?P<day>[0-3]\d)"
    r"(?!\d)(?:_(?P<start>\d{1,8})_(?P<end>\d{5,10})_)?"
)
_ROLE_WORDS = re.compile(r"(?i)(messages?|msg|order_?book|book|ticks?|trades?|quotes?)(_?data)?")
_SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|gz|bz2|xz|zst))+$")


class Named(NamedTuple):
    instrument: str | None = None
    date: str | None = None
    span: tuple[float, float] | None = None


def read_name(name: str) -> Named:
    """`AMZN_2012-06-21_34200000_57600000_message_5.csv` gives all three."""
    found = _DATED.match(name)
    if not found:
        return Named()
    words = re.split("[-_ ]", found["instrument"] or "")
    instrument = "_".join(word for word in words if not _ROLE_WORDS.fullmatch(word))
    span = (int(found["start"]) / 1000, int(found["end"]) / 1000) if found["end"] else None
    return Named(instrument or None, "-".join(found.group("year", "month", "day")), span)


def pair_key(name: str) -> str:
    """The part of a name that the two files of a pair share."""
    return re.sub(r"[\W_]+", " ", _ROLE_WORDS.sub("", _SUFFIXES.sub("", name))).strip().lower()
