"""How much of the time a book has no liquidity, and how fat the tails of its price are."""

from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from analysis.maps.drawing import colour_scale, draw_colour_bar, draw_curve, draw_points, set_axes
from analysis.maps.panels import MapPanel, new_figure
from analysis.verdicts.stability import UNSTABLE
from obsim_core.arrays import Floats

_LABELS = {
    "empty_share": "share of time with an empty frame",
    "second_kurtosis": "excess kurtosis of changes over 1 s",
}
_NONE = ListedColormap(["#DEDEDE"])


def draw_crises(page: list[MapPanel], verdicts: xr.Dataset) -> Figure:
    """All of `verdicts` share the colour scales."""
    is_surface = bool(page[0].y.dim)
    is_blank = any(np.isnan(_values(panel, name)).any() for panel in page for name in _LABELS)
    notes = [
        "Grey: zero or less." if is_surface else "These means come without errors.",
        "Blank: unstable, or not measured." if is_blank else "",
        page[0].setting,
    ]
    titles = [panel.title for panel in page for _ in _LABELS]
    sharing: bool | Literal["col"] = True if is_surface else "col"
    figure, grid = new_figure(titles, 3.0 if len(page) == 1 else 2.2, notes, 2, sharey=sharing)
    for column, (name, label) in enumerate(_LABELS.items()):
        everywhere = verdicts[name].values[verdicts["stability"].values != UNSTABLE]
        scale = colour_scale(everywhere[everywhere > 0]) or Normalize(0, 1)
        for axes, panel in zip(grid[column::2], page, strict=True):
            set_axes(axes, panel, up=is_surface)
            values = _values(panel, name)
            if is_surface:
                draw_points(axes, panel, np.where(values <= 0, 0, np.nan), cmap=_NONE)
                positive = np.where(values > 0, values, np.nan)
                points = draw_points(axes, panel, positive, norm=scale)
            else:
                draw_curve(axes, panel, 0, values, values * np.nan)
                axes.set_ylabel(label)
        if is_surface:
            draw_colour_bar(points, [grid[column]], label, on_top=True)
    return figure


def _values(panel: MapPanel, name: str) -> Floats:
    return np.where(panel.holds("stability", UNSTABLE), np.nan, panel.table(name))
