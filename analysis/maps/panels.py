"""A grid of any shape, cut into panels of two axes."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.output.style import PAGE_WIDTH_INCHES, literal
from obsim_core.errors import SettingError, show_value, suggest

PANELS_PER_FIGURE = 6

_UNITS = {"K": "ticks", "reservoir": "shares", "q": "shares", "start": "shares", "rate": "1/s"}
_LABEL_WIDTH = 22


class MapAxis(NamedTuple):
    dim: str | None
    title: str
    labels: list[str]
    values: Any  # None unless they are numbers

    @property
    def is_continuous(self) -> bool:
        return self.values is not None and self.values.dtype.kind == "f" and len(self.values) > 1


class MapPanel(NamedTuple):
    title: str
    points: xr.Dataset
    x: MapAxis
    y: MapAxis

    def table(self, name: str) -> Any:
        """A variable, with a row for each y and a column for each x."""
        dims = [axis.dim for axis in (self.y, self.x) if axis.dim]
        return self.points[name].transpose(*dims).values.reshape(len(self.y.labels), -1)


def choose_axes(verdicts: xr.Dataset, x: str | None, y: str | None) -> tuple[MapAxis, MapAxis]:
    """By default the limit rate goes across, and the longest of the other axes up."""
    across, up = _dimension(verdicts, "--x", x), _dimension(verdicts, "--y", y)
    if across and across == up:
        raise SettingError("--y", y, "this is the axis of --x too. Choose another.")
    free = sorted(
        set(map(str, verdicts.dims)) - {across, up}, key=lambda d: (-verdicts.sizes[d], d)
    )
    free = [dim for dim in free if verdicts.sizes[dim] > 1]

    def take(*favourites: str) -> str | None:
        dim = next((dim for dim in (*favourites, *free) if dim in free), None)
        if dim:
            free.remove(dim)
        return dim

    across = across or take("limit_rate", "limit_scale", *(dim for dim in free if dim != "K"))
    return map_axis(verdicts, across), map_axis(verdicts, up or take())


def map_axis(verdicts: xr.Dataset, dim: str | None) -> MapAxis:
    if dim is None:
        return MapAxis(None, "", [""], None)
    columns = {str(name): column.values for name, column in verdicts[dim].coords.items()}
    labels = [", ".join(map(_short, row)) for row in zip(*columns.values(), strict=True)]
    (first, *others) = columns.values()
    numeric = not others and first.dtype.kind in "if"
    title = ", ".join(map(_with_units, columns))
    if numeric and len(first) > 3 and first[0] > 0 and np.ptp(first[1:] / first[:-1]) < 1e-9:
        title += ", log scale"
    return MapAxis(dim, title, labels, first if numeric else None)


def panels(verdicts: xr.Dataset, x: MapAxis, y: MapAxis) -> Iterator[MapPanel]:
    others = [str(dim) for dim in verdicts.dims if dim not in (x.dim, y.dim)]
    for rows in itertools.product(*(range(verdicts.sizes[dim]) for dim in others)):
        points = verdicts.isel(dict(zip(others, rows, strict=True)))
        yield MapPanel(describe_fixed(points), points, x, y)


def describe_fixed(points: xr.Dataset) -> str:
    fixed = {name: each.item() for name, each in points.coords.items() if each.ndim == 0}
    return ", ".join(f"{name} = {_short(value)}" for name, value in fixed.items())


def new_figure(page: list[MapPanel], panel_inches: float) -> tuple[Figure, list[Axes]]:
    """Room for the panels and a legend."""
    columns = 1 if len(page) == 1 else 2 if len(page) in (2, 4) else 3
    rows = math.ceil(len(page) / columns)
    figure = Figure((PAGE_WIDTH_INCHES, 1.2 + rows * panel_inches))
    spacing = {"hspace": 0.08}
    table = figure.subplots(rows, columns, squeeze=False, sharey=True, gridspec_kw=spacing)
    grid = table.ravel().tolist()
    for unused in grid[len(page) :]:
        unused.remove()
    for axes, panel in zip(grid, page, strict=False):
        axes.set_title(literal(panel.title.replace(", ", "\n") if columns > 1 else panel.title))
    return figure, grid[: len(page)]


def label_cells(axes: Axes, panel: MapPanel) -> None:
    """Cells are equally wide, whatever their values."""
    columns = axes.get_subplotspec().get_gridspec().ncols  # type: ignore[union-attr]
    label_across(axes, panel.x, room=75 // columns)
    stride = math.ceil(len(panel.y.labels) / 10)
    rows = range(0, len(panel.y.labels) if panel.y.dim else 0, stride)
    axes.set_yticks(rows, [literal(panel.y.labels[row]) for row in rows])
    axes.set_ylim(-0.5, len(panel.y.labels) - 0.5)
    axes.spines[:].set_visible(True)
    if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        axes.set_ylabel(literal(panel.y.title))


def label_across(axes: Axes, x: MapAxis, room: int) -> None:
    """`room` is in characters."""

    def width(labels: list[str]) -> int:
        return len(labels) * (max(map(len, labels)) + 2)

    slanted = x.values is None and width(x.labels) > room
    fitting = (s for s in range(1, len(x.labels)) if width(x.labels[::s]) <= room)
    stride = math.ceil(4 * len(x.labels) / room) if slanted else next(fitting, 1)
    shown = range(0, len(x.labels) if x.dim else 0, stride)
    style: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
    axes.set_xticks(shown, [literal(x.labels[i]) for i in shown], **style)
    axes.set(xlim=(-0.5, len(x.labels) - 0.5), xlabel=literal(x.title))


def draw_cells(axes: Axes, values: Any, **style: Any) -> Any:
    rows, columns = values.shape
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    lines: dict[str, Any] = (
        {"edgecolors": "white", "linewidth": 0.3} if max(rows, columns) <= 40 else {}
    )
    return axes.pcolormesh(*edges, values, rasterized=not lines, **lines, **style)


def _dimension(verdicts: xr.Dataset, flag: str, name: str | None) -> str | None:
    if name is None:
        return None
    if name in verdicts.dims or name in verdicts.coords:
        return str(verdicts[name].dims[0])
    hint = suggest(name, map(str, verdicts.coords)) if verdicts.dims else "It holds one point."
    raise SettingError(flag, name, f"the store has no such axis. {hint}")


def _with_units(name: str) -> str:
    units = _UNITS.get(name.rpartition("_")[2])
    return name.replace("_", " ") + (f" ({units})" if units else "")


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else f"{value:.3g}"
    return show_value(value, _LABEL_WIDTH)
