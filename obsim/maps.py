"""The functions behind `obsim map`."""

import numpy as np
import xarray as xr

from analysis.verdicts import judging
from obsim_core.folders import PathLike, local_path
from sweeps.grid.settings import short_name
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

    folder = local_path(out, "--out ")
    claim_folder(folder)

    def draw(opened: Store) -> xr.Dataset:
        judged = _judge(opened)
        axes = choose_axes(judged, x and short_name(x), y and short_name(y))
        write_report(opened.dataset(), judged, axes, opened.path.absolute().name, folder)
        return judged

    return read_store(store, draw)


def _judge(store: Store) -> xr.Dataset:
    grid, dataset = store.grid, store.dataset()
    models = np.fromiter((grid.build(point)[0] for point in range(grid.points)), object)
    points = dataset["status"].isel(replicate=0, drop=True).drop_attrs(deep=False)
    return judging.verdicts(dataset, points.copy(data=models.reshape(points.shape)))
