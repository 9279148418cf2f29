"""From the user's paths to tapes: recognises each file, and hands it to its format's reader."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from analysis.ticks.formats import SPECIAL_OPTIONS, Format
from analysis.ticks.reading import Reading
from analysis.ticks.recognise import recognise
from analysis.ticks.sources import find_sources
from analysis.ticks.tables.table import Table
from analysis.ticks.tape import Tape
from obsim_core.errors import InputError, SettingError


def read_tapes(paths: Sequence[Path], reading: Reading) -> Iterator[Tape]:
    """A tape per instrument and day, each read when it is asked for."""
    files: dict[Format, list[Table]] = defaultdict(list)
    for source in find_sources(paths):
        found = recognise(source)
        if not isinstance(found, str):
            files[found[0]].append(found[1])
        elif source.named_by_user:
            raise InputError(f"{source.label}: not recognised as tick data: {found}.")
        else:
            reading.pass_over(source, found)
    if not files:
        raise InputError(
            f"{', '.join(map(str, paths))}: holds no tick data.{reading.passed_over()}"
        )
    for name, remedy in SPECIAL_OPTIONS.items():
        value = getattr(reading.options, name)
        if value and not any(name in form.options for form in files):
            raise SettingError(name, value, remedy)
    for form, tables in files.items():
        yield from form.read(tables, reading)
    reading.require_chosen()
