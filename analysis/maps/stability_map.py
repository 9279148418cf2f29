"""The stability map: verdicts as cells or dots, with both boundaries drawn over the cells."""

from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from analysis.maps.axes import MapAxis
from analysis.maps.drawing import cell_edges, draw_points, set_axes
from analysis.maps.panels import MapPanel, new_figure
from analysis.output.style import ORANGE, SKY
from analysis.verdicts.stability import NOT_RUN, STABLE, UNDECIDED, UNSTABLE
from obsim_core.arrays import Floats, Ints

_COLOURS = {STABLE: SKY, UNSTABLE: ORANGE, UNDECIDED: "#C4C4C4", NOT_RUN: "white"}
_BOUNDARIES: dict[str, tuple[str, Literal["solid", "dashed"]]] = {
    "wall_growth": ("sharp boundary: walls stop shrinking", "solid"),
    "paper_margin": ("the paper's condition ends", "dashed"),
}


def draw_stability(page: list[MapPanel]) -> Figure:
    notes = [page[0].setting]
    figure, grid = new_figure([panel.title for panel in page], 2.2 if page[0].y.dim else 0.7, notes)
    legend: dict[str, Artist] = {}
    for axes, panel in zip(grid, page, strict=True):
        set_axes(axes, panel)
        legend |= _draw_verdicts(axes, panel)
    for axes, panel in zip(grid, page, strict=True):
        legend |= ({} if panel.is_scatter else _draw_boundaries(axes, panel)) | _draw_marks(
            axes, panel
        )
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=3)
    return figure


def _draw_verdicts(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    where = {answer: panel.holds("stability", answer) for answer in _COLOURS}
    codes = np.select(list(where.values()), range(len(where)), np.nan)
    colours = ListedColormap(list(_COLOURS.values()))
    draw_points(axes, panel, codes, cmap=colours, clim=(0, len(_COLOURS) - 1))
    if codes.size == 1:
        axes.text(
            0.5, 0.75, panel.points["stability"].item(), ha="center", transform=axes.transAxes
        )
    return {
        name: Patch(facecolor=colour, edgecolor="grey", linewidth=0.4)
        for name, colour in _COLOURS.items()
        if name != NOT_RUN or where[name].any()
    }


def _draw_boundaries(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    """Each is the zero of a measure, interpolated between neighbouring cells."""
    (xs, columns), (ys, rows) = _samples(axes.xaxis, panel.x), _samples(axes.yaxis, panel.y)
    drawn: dict[str, Artist] = {}
    for name, (label, dashes) in _BOUNDARIES.items():
        values = np.ma.masked_invalid(_bridged(panel, name)[np.ix_(rows, columns)])
        if values.count() and values.min() <= 0 < values.max():
            # Just above zero, so that a measure of exactly zero counts with the negative ones.
            axes.contour(xs, ys, values, [1e-300], colors="k", linestyles=dashes, linewidths=1.2)
            drawn[label] = Line2D([], [], color="k", linestyle=dashes, linewidth=1.2)
    return drawn


def _bridged(panel: MapPanel, name: str) -> Floats:
    """A measure, interpolated over the points that refinement left out."""
    table, present = panel.table(name), panel.present
    for axis, lines, masks in ((panel.x, table, present), (panel.y, table.T, present.T)):
        for line, kept in zip(lines, masks, strict=True) if axis.added.any() else ():
            line[~kept] = np.interp(axis.positions[~kept], axis.positions[kept], line[kept])
    return table


def _samples(ruler: Axis, axis: MapAxis) -> tuple[Floats, Ints]:
    """Where the contours are sampled, and from which cells. Only a rate is interpolated."""
    cells = np.arange(len(axis.labels))
    edges = cell_edges(ruler, axis.positions, ruler.get_view_interval())
    if not axis.is_whole:
        return np.r_[edges[0], axis.positions, edges[-1]], np.r_[0, cells, cells[-1]]
    hair = 1e-4 * np.diff(edges)
    return np.c_[edges[:-1] + hair, edges[1:] - hair].ravel(), cells.repeat(2)


def _draw_marks(axes: Axes, panel: MapPanel) -> dict[str, Artist]:
    refuted = panel.holds("paper_condition", "true") & panel.holds("stability", UNSTABLE)
    rates = panel.table("mean_market_rate") + panel.table("mean_limit_rate")
    marks = {
        "metastable": (panel.holds("metastable", "true") & ~refuted, ".", 3),
        "condition holds, yet the book diverges": (refuted, "x", 4),
        "the flow explodes": (np.isinf(rates), "+", 4),
    }
    drawn: dict[str, Artist] = {}
    x, y = panel.positions
    for label, (where, marker, size) in marks.items():
        if where.any():
            (drawn[label],) = axes.plot(x[where], y[where], f"k{marker}", markersize=size)
    return drawn
