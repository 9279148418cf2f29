"""The speed and memory of calibration, as ratios.

    python benchmarks/calibration.py FOLDER

FOLDER holds LOBSTER's free GOOG sample as a zip. Start-up and the comparison run are left out;
writing the model and its statistics is included.
"""

import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import pyarrow.csv

import obsim

SAMPLE = "LOBSTER_SampleFile_GOOG_2012-06-21_10.zip"
DAYS = 10

# Linux keeps ru_maxrss across exec, so there it would report the parent's peak.
_PEAK_MEMORY = """
import pathlib, re, resource, sys, obsim
obsim.calibrate(sys.argv[1], events=0)
status = pathlib.Path("/proc/self/status")
found = re.search(r"VmHWM:\\s*(\\d+)", status.read_text()) if status.exists() else None
print(found[1] if found else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def measure(data_folder: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        one, ten = _lay_out(data_folder / SAMPLE, Path(scratch))

        def parse() -> None:
            for file in one.iterdir():
                pyarrow.csv.read_csv(file, pyarrow.csv.ReadOptions(autogenerate_column_names=True))

        def calibrate(folder: Path) -> None:
            obsim.calibrate(folder, Path(scratch, "model.yaml"), events=0, overwrite=True)

        parsing, one_day = _best_seconds([parse, lambda: calibrate(one)], rounds=8)
        [ten_days] = _best_seconds([lambda: calibrate(ten)], rounds=3)
        return {
            "calibrating a day / parsing it with pyarrow (time)": one_day / parsing,
            "calibrating ten days / one day (time)": ten_days / one_day,
            "calibrating ten days / one day (peak memory)": _peak_memory(ten) / _peak_memory(one),
        }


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


def _best_seconds(tasks: list[Callable[[], None]], rounds: int) -> list[float]:
    """The tasks take turns, so that a busy spell slows them alike."""
    best = [float("inf")] * len(tasks)
    for _ in range(rounds):
        for index, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def _peak_memory(folder: Path) -> int:
    command = [sys.executable, "-W", "ignore", "-c", _PEAK_MEMORY, str(folder)]
    return int(subprocess.run(command, capture_output=True, check=True, cwd=folder).stdout)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for label, ratio in measure(Path(sys.argv[1])).items():
        print(f"{ratio:6.2f}  {label}")
