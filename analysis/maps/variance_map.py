"""The variance map: the long-run variance of the price, where it is diffusive."""

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.maps.drawing import (
    BARS_NOTE,
    draw_colour_bar,
    draw_curve,
    draw_points,
    plain_log_ticks,
    set_axes,
)
from analysis.maps.panels import MapPanel, new_figure
from analysis.output.style import GREY
from analysis.verdicts.diffusion import NO, YES
from analysis.verdicts.stability import NOT_RUN, UNDECIDED

_MASKS = {
    NO: ("not diffusive", GREY),
    UNDECIDED: (UNDECIDED, "#DEDEDE"),
    NOT_RUN: (NOT_RUN, "white"),
}
_SIGMA2 = r"$\sigma^2$ (ticks$^2$/s)"


def draw_variance(page: list[MapPanel], scale: Normalize | None) -> Figure:
    is_surface = bool(page[0].y.dim)
    notes = ["" if is_surface else BARS_NOTE, page[0].setting]
    figure, grid = new_figure([panel.title for panel in page], 2.2, notes)
    masks = ListedColormap([colour for _, colour in _MASKS.values()])
    for axes, panel in zip(grid, page, strict=True):
        set_axes(axes, panel, up=is_surface)
        sigma2 = np.where(panel.holds("diffusive", YES), panel.table("sigma2_time"), np.nan)
        codes = np.select(
            [panel.holds("diffusive", answer) for answer in _MASKS], [0, 1, 2], np.nan
        )
        draw_points(axes, panel, codes, height=0.04, cmap=masks, clim=(0, 2))
        if is_surface:
            points = draw_points(axes, panel, sigma2, norm=scale)
        else:
            draw_curve(axes, panel, 0, sigma2, panel.table("sigma2_time_se"))
    if not is_surface:
        figure.supylabel(_SIGMA2)
        if isinstance(scale, LogNorm):
            grid[0].set_yscale("log")
            plain_log_ticks(grid[0].yaxis, 30)
        if not scale:
            grid[0].set_yticks([])
    elif scale:
        draw_colour_bar(points, grid, _SIGMA2, on_top=False)
    legend = [
        Patch(facecolor=colour, edgecolor="grey", linewidth=0.4, label=label)
        for answer, (label, colour) in _MASKS.items()
        if answer != NOT_RUN or any(panel.holds("diffusive", answer).any() for panel in page)
    ]
    figure.legend(handles=legend, loc="outside upper center", ncols=3)
    return figure
