"""Tick files in, a Dataset per instrument out."""

import json
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path, PurePath

import xarray as xr

from analysis.calibration.instrument import Instrument
from analysis.calibration.options import Options
from analysis.ticks.discovery import read_tapes
from analysis.ticks.reading import ANOTHER_INSTRUMENT, Reading
from obsim_core.errors import InputError

_DATA_SUFFIXES = {".csv", ".tsv", ".dbn", ".7z", ".zip", ".gz", ".zst", ".xlsx", ".parquet"}


def calibrate_files(
    paths: Sequence[Path], options: Options, unnamed: str = "data", only_one: bool = False
) -> dict[str, xr.Dataset]:
    """Files that do not say their instrument are taken as days of one, called `unnamed`."""
    reading = Reading(options)
    instruments: dict[str, Instrument] = {}
    with tempfile.TemporaryDirectory(prefix="obsim-calibrate-") as scratch:
        for tape in read_tapes(paths, reading):
            name = tape.instrument or unnamed
            if name not in instruments:
                instruments[name] = Instrument(name, options, Path(tempfile.mkdtemp(dir=scratch)))
            instruments[name].add(tape)
            del tape  # before the next day is read
        if only_one and len(instruments) > 1:
            raise InputError(
                f"the files hold several instruments: {', '.join(instruments)}. Choose one with "
                "--instrument, or give a folder as --out to calibrate each."
            )
        calibrated = {name: instruments[name].calibrate() for name in sorted(instruments)}
    for label, reason in reading.skipped.items():
        if PurePath(label).suffix.lower() in _DATA_SUFFIXES and reason != ANOTHER_INSTRUMENT:
            warnings.warn(f"{label} was passed over: {reason}.", stacklevel=3)
    for name, statistics in calibrated.items():
        notes = json.loads(statistics.attrs["notes"]) | {"files_passed_over": list(reading.skipped)}
        statistics.attrs["notes"] = json.dumps(notes)
        for caution in notes["warnings"]:
            warnings.warn(f"{name}: {caution}", stacklevel=3)
    return calibrated
