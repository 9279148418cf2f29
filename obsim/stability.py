"""The functions behind `obsim map` and `obsim boundary`."""

from pathlib import Path

import numpy as np
import xarray as xr

from analysis.maps import verdicts as judging
from analysis.page import check_folder
from analysis.tables import to_table, write_csv
from obsim.stores import PathLike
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
    from analysis.maps.report import write_report

    folder = Path(out).expanduser()
    check_folder(folder)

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
    quiet: bool = False,
) -> xr.Dataset:
    """The critical limit rate under constant cancellation, over a grid of the other keys.

    Above it the book diverges. That it is stable below is a conjecture. With `out`, the result is
    also written to `boundary.csv` in that folder.
    """
    request = load_request([*DEFAULTS, *overrides], config_dir, config_name)
    folder = None if out is None else Path(out).expanduser()
    if folder:
        check_folder(folder, writes_page=False)
    found = find_boundary(request, quiet)
    if folder:
        write_csv(to_table(found, tuple(map(str, found["failed"].dims))), folder / "boundary.csv")
    return found


def _judge(store: Store) -> xr.Dataset:
    grid, dataset = store.grid, store.dataset()
    models = np.fromiter((grid.build(point)[0] for point in range(grid.points)), object)
    points = dataset["status"].isel(replicate=0, drop=True).drop_attrs(deep=False)
    return judging.verdicts(dataset, points.copy(data=models.reshape(points.shape)))
