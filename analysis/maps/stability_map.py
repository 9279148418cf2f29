"""The stability map: verdicts as cells, with both boundaries drawn over them."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.maps.panels import MapAxis, MapPanel, draw_cells, label_cells, new_figure
from analysis.output.style import ORANGE, SKY
from analysis.verdicts.stability import STABLE, UNDECIDED, UNSTABLE

_COLOURS = {STABLE: SKY, UNSTABLE: ORANGE, UNDECIDED: "#D9D9D9", "not run": "white"}
_BOUNDARIES: dict[str, tuple[str, Any]] = {
    "wall_growth": ("sharp boundary: walls stop shrinking", "solid"),
    "paper_margin": ("the paper's condition ends", "dashed"),
}


def draw_stability(page: list[MapPanel]) -> Figure:
    figure, grid = new_figure(page, 2.2 if page[0].y.dim else 0.7)
    legend: dict[str, Artist] = {}
    for axes, panel in zip(grid, page, strict=True):
        legend |= _draw_verdicts(axes, panel)
    for axes, panel in zip(grid, page, strict=True):
        legend |= _draw_boundaries(axes, panel) | _draw_marks(axes, panel)
        label_cells(axes, panel)
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3)
    return figure


def _draw_verdicts(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    states = np.where(panel.table("runs") > 0, panel.table("stability"), "not run")
    codes = np.vectorize(list(_COLOURS).index)(states)
    colours = ListedColormap(list(_COLOURS.values()))
    draw_cells(axes, codes, cmap=colours, vmin=0, vmax=len(_COLOURS) - 1)
    if states.size == 1:
        axes.text(0, 0.25, states.item(), ha="center", va="center")
    return {
        name: Patch(facecolor=colour, edgecolor="grey", linewidth=0.4)
        for name, colour in _COLOURS.items()
        if name != "not run" or name in states
    }


def _draw_boundaries(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    """Each is the zero of a measure, interpolated between neighbouring cells."""
    (xs, columns), (ys, rows) = _samples(panel.x), _samples(panel.y)
    drawn: dict[str, Artist] = {}
    for name, (label, dashes) in _BOUNDARIES.items():
        values = np.ma.masked_invalid(panel.table(name)[np.ix_(rows, columns)])
        if values.count() and values.min() <= 0 < values.max():
            # Just above zero, so that a measure of exactly zero counts with the negative ones.
            axes.contour(xs, ys, values, [1e-300], colors="k", linestyles=dashes, linewidths=1.2)
            drawn[label] = Line2D([], [], color="k", linestyle=dashes, linewidth=1.2)
    return drawn


def _samples(axis: MapAxis) -> tuple[Any, Any]:
    """Where the contours are sampled, and from which cells. Only a rate is interpolated."""
    cells = np.arange(len(axis.labels))
    if axis.is_continuous:
        return np.r_[-0.5, cells, cells[-1] + 0.5], np.r_[0, cells, cells[-1]]
    return np.add.outer(cells, [-0.4999, 0.4999]).ravel(), cells.repeat(2)


def _draw_marks(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    refuted = (panel.table("paper_condition") == "true") & (panel.table("stability") == UNSTABLE)
    marks = {
        "metastable": ((panel.table("metastable") == "true") & ~refuted, ".", 3),
        "condition holds, yet the book diverges": (refuted, "x", 4),
    }
    drawn: dict[str, Artist] = {}
    for label, (where, marker, size) in marks.items():
        if where.any():
            rows, columns = np.nonzero(where)
            (drawn[label],) = axes.plot(columns, rows, f"k{marker}", markersize=size)
    return drawn
