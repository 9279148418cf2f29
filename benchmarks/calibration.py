"""The speed and memory of calibration on LOBSTER's free GOOG sample.

The ratios leave out start-up and the model's runs, but not writing the model and its statistics.
"""

import tempfile
import warnings
import zipfile
from pathlib import Path

import pyarrow.csv

import obsim
from benchmarks.measuring import OBSIM, Figures, best_seconds, peak_bytes, watch

SAMPLE = "LOBSTER_SampleFile_GOOG_2012-06-21_10.zip"
DAYS = 10

_CALIBRATE = "import obsim, sys; obsim.calibrate(sys.argv[1], model=sys.argv[2], events=0)"


def measure(sample: Path) -> Figures:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        one, ten = _lay_out(sample, Path(scratch))

        def parse() -> None:
            for file in one.iterdir():
                pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(autogenerate_column_names=True))

        def calibrate(folder: Path) -> None:
            obsim.calibrate(folder, Path(scratch, "model.yaml"), events=0, overwrite=True)

        parsing, one_day = best_seconds([parse, lambda: calibrate(one)], rounds=8)
        [ten_days] = best_seconds([lambda: calibrate(ten)], rounds=3)
        yield "time of calibrating a day / of parsing it with pyarrow", one_day / parsing
        yield "time of ten days / of one", ten_days / one_day
        for model in ("paper", "reactive"):
            peaks = [peak_bytes(_CALIBRATE, folder, model) for folder in (one, one, ten)]
            yield f"peak memory of ten days / of one: {model}", peaks[2] / peaks[1]  # 0 compiles
        command = OBSIM, "calibrate", one, "--model", "reactive", "--out", Path(scratch, "r.yaml")
        yield "seconds for a reactive book of one day, all included", watch(*command).seconds


def _lay_out(sample: Path, scratch: Path) -> tuple[Path, Path]:
    """A folder with the day unpacked, and one with the same day under ten dates."""
    one, ten = scratch / "one", scratch / "ten"
    with zipfile.ZipFile(sample) as archive:
        archive.extractall(one, [name for name in archive.namelist() if name.endswith(".csv")])
    ten.mkdir()
    for file in one.iterdir():
        for day in range(1, DAYS + 1):
            (ten / file.name.replace("-06-21", f"-06-{day:02}")).hardlink_to(file)
    return one, ten
