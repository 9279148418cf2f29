"""The function behind `obsim boundary`."""

from pathlib import Path

import xarray as xr

from analysis.output.tables import to_table, write_csv
from obsim_core.errors import InputError
from obsim_core.folders import PathLike, local_path, writable_parent, written_whole
from sweeps.config.request import load_request
from sweeps.execution.boundary import DEFAULTS, find_boundary


def boundary(
    *overrides: str,
    out: PathLike | None = None,
    config_dir: PathLike | None = None,
    config_name: str = "config",
    overwrite: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """The critical limit rate under constant cancellation, over a grid of the other keys.

    Above it the book diverges. That it is stable below is a conjecture. With `out`, the result is
    also written to `boundary.csv` in that folder, and the settings to `boundary.json`.
    """
    request = load_request([*DEFAULTS, *overrides], config_dir, config_name)
    folder = None if out is None else local_path(out, "--out ")
    settings = request.grid.to_json() + "\n"
    if folder:
        writable_parent(folder, "--out ")
        if not overwrite:
            _refuse_other_result(folder, settings)
    found = find_boundary(request, quiet)
    if folder:
        write_csv(to_table(found, tuple(map(str, found["failed"].dims))), folder / "boundary.csv")
        with written_whole(folder / "boundary.json") as partial:
            partial.write_text(settings)
    return found


def _refuse_other_result(folder: Path, settings: str) -> None:
    record = folder / "boundary.json"
    is_same = record.is_file() and record.read_text(errors="replace") == settings
    if not is_same and (record.exists() or (folder / "boundary.csv").exists()):
        raise InputError(
            f"--out {folder} holds a boundary for other settings. Give another folder, or replace "
            "it with --overwrite."
        )
