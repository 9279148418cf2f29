"""The speed and memory of calibration on LOBSTER's free GOOG sample.

Start-up and the comparison run are left out; writing the model and its statistics is included.
"""

import tempfile
import warnings
import zipfile
from pathlib import Path

import pyarrow.csv

import obsim
from benchmarks.measuring import Figures, best_seconds, peak_bytes

SAMPLE = "LOBSTER_SampleFile_GOOG_2012-06-21_10.zip"
DAYS = 10

_CALIBRATE = "import obsim, sys; obsim.calibrate(sys.argv[1], events=0)"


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
        yield (
            "peak memory of ten days / of one",
            peak_bytes(_CALIBRATE, ten) / peak_bytes(_CALIBRATE, one),
        )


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
