"""The functions behind `obsim map` and `obsim boundary`."""

from pathlib import Path

import numpy as np
import xarray as xr

from analysis.maps import verdicts as judging
from analysis.tables import refuse_file_as_folder, to_table, write_csv, written_whole
from obsim.stores import PathLike
from obsim_core.errors import InputError
from sweeps.boundary import DEFAULTS, find_boundary
from sweeps.config.request import load_request
from sweeps.store.reading import Store, read_store


def verdicts(store: PathLike) -> xr.Dataset:
    """Stability and diffusion at each grid point: the columns of `verdicts.csv`."""
    return read_store(store, _judge)


def draw_maps(
    store: PathLike, out: PathLike, *, x: str | None = None, y: str | None = None
) -> xr.Dataset:
    """Write `verdicts.csv`, the maps and `index.html` into a folder, and return the verdicts.

    `x` and `y` name the maps' axes. The store's other axes become panels.
    """
    from analysis.maps.panels import choose_axes  # matplotlib is slow to import
    from analysis.maps.report import claim_folder, write_report

    folder = Path(out).expanduser()
    claim_folder(folder)

    def draw(opened: Store) -> xr.Dataset:
        judged = _judge(opened)
        axes = choose_axes(judged, x, y)
        write_report(opened.dataset(), judged, axes, opened.path.absolute().name, folder)
        return judged

    return read_store(store, draw)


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
    folder = None if out is None else Path(out).expanduser()
    settings = request.grid.to_json() + "\n"
    if folder and not overwrite:
        _refuse_other_result(folder, settings)
    found = find_boundary(request, quiet)
    if folder:
        write_csv(to_table(found, tuple(map(str, found["failed"].dims))), folder / "boundary.csv")
        with written_whole(folder / "boundary.json") as partial:
            partial.write_text(settings)
    return found


def _refuse_other_result(folder: Path, settings: str) -> None:
    refuse_file_as_folder(folder)
    record = folder / "boundary.json"
    is_same = record.is_file() and record.read_text(errors="replace") == settings
    if not is_same and (record.exists() or (folder / "boundary.csv").exists()):
        raise InputError(
            f"--out {folder} holds a boundary for other settings. Give another folder, or replace "
            "it with --overwrite."
        )


def _judge(store: Store) -> xr.Dataset:
    grid, dataset = store.grid, store.dataset()
    models = np.fromiter((grid.build(point)[0] for point in range(grid.points)), object)
    points = dataset["status"].isel(replicate=0, drop=True).drop_attrs(deep=False)
    return judging.verdicts(dataset, points.copy(data=models.reshape(points.shape)))
