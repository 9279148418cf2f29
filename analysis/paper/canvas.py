"""A figure that keeps the numbers of all that is drawn on it, so its CSV cannot differ from it."""

from string import ascii_lowercase
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike

from analysis.output.style import BLUE, PAGE_WIDTH_INCHES, VERMILION, Style, StyleValue, literal
from analysis.paper.exhibit import Exhibit
from obsim_core.arrays import Floats

CurveSource = Literal["model", "market", "paper", "theory"]

BAND_ERRORS = 2  # bands and bars reach this many standard errors each way
LEVEL_AXIS = "Distance from the best opposite quote (ticks)"
_COLOURS = {"model": BLUE, "market": VERMILION, "paper": "black", "theory": "black"}
_POINT_STYLE: Style = {"fmt": "o", "markersize": 3, "elinewidth": 0.7}


class Curve(NamedTuple):
    label: str
    source: CurveSource
    x: ArrayLike
    y: ArrayLike
    error: ArrayLike = np.nan

    def arrays(self) -> Floats:
        """x, y and the error, at the points that have a value."""
        table = np.array(np.broadcast_arrays(*map(np.atleast_1d, self[2:])), dtype=float)
        return table[:, np.isfinite(table[1])]


class Panel:
    def __init__(self, axes: Axes, title: str = "", x_label: str = "", y_label: str = "") -> None:
        self.axes, self.title, self.x_label, self.y_label = axes, title, x_label, y_label
        self.curves: list[Curve] = []

    def line(self, curve: Curve, **style: StyleValue) -> None:
        x, y, error, style = self._take(curve, style)
        if curve.source == "theory":
            style = {"linestyle": "--", "linewidth": 0.9} | style
        self.axes.plot(x, y, **style)
        if np.isfinite(error).any():
            reach = BAND_ERRORS * error
            self.axes.fill_between(x, y - reach, y + reach, color=style["color"], alpha=0.25, lw=0)

    def points(self, curve: Curve, **style: StyleValue) -> None:
        x, y, error, style = self._take(curve, style)
        self.axes.errorbar(x, y, _error_bars(error), **_POINT_STYLE | style)

    def bars(self, curve: Curve, shift: float | Floats = 0, **style: StyleValue) -> None:
        x, y, error, style = self._take(curve, style)
        self.axes.bar(x + shift, y, yerr=_error_bars(error), error_kw={"elinewidth": 0.7}, **style)

    def leave_empty(self, reason: str) -> None:
        self.axes.set_axis_off()
        self.axes.text(0.5, 0.5, reason, ha="center", transform=self.axes.transAxes)

    def whole_ticks(self, axis: Literal["x", "y"] = "x") -> None:
        locator = MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        getattr(self.axes, f"{axis}axis").set_major_locator(locator)

    def plain_log_ticks(self, axis: Literal["x", "y"]) -> None:
        """For a logarithmic axis too short to hold two powers of ten."""
        scale = getattr(self.axes, f"{axis}axis")
        scale.set_minor_formatter(NullFormatter())
        low, high = scale.get_view_interval()
        if high < 100 * low:
            scale.set_major_locator(LogLocator(subs=(1, 2, 5)))
            scale.set_major_formatter(StrMethodFormatter("{x:g}"))

    def numbers(self) -> list[pd.DataFrame]:
        return [
            pd.DataFrame(
                {"panel": self.title, "curve": curve.label, "source": curve.source}
                | dict(zip(("x", "y", "y_se"), curve.arrays(), strict=True))
                | {"x_axis": self.x_label, "y_axis": self.y_label}
            )
            for curve in self.curves
        ]

    def _take(self, curve: Curve, style: Style) -> tuple[Floats, Floats, Floats, Style]:
        x, y, error = curve.arrays()
        if len(x):
            self.curves.append(curve)
        return x, y, error, {"color": _COLOURS[curve.source], "label": literal(curve.label)} | style


class Canvas:
    """Make and finish it inside `paper_style`."""

    def __init__(self, rows: int = 1, columns: int = 1, height_inches: float = 3.4) -> None:
        self.figure = Figure(figsize=(PAGE_WIDTH_INCHES, height_inches))
        self._grid = rows, columns
        self._panels: list[Panel] = []

    def panel(self, x_label: str, y_label: str, title: str = "", **options: StyleValue) -> Panel:
        """The next panel, row by row. One with a title gets a letter."""
        count, (rows, columns) = len(self._panels), self._grid
        axes = self.figure.add_subplot(rows, columns, count + 1, **options)
        axes.set(xlabel=x_label, ylabel=y_label)
        if title:
            axes.set_title(f"({ascii_lowercase[count]}) {literal(title)}", loc="left")
        self._panels.append(Panel(axes, title, x_label, y_label))
        return self._panels[-1]

    def exhibit(self, caption: str) -> Exhibit:
        """Finish with one legend above the panels, where it can hide nothing."""
        entries = {}
        for panel in self._panels:
            if panel.axes.axison and not panel.curves:
                panel.leave_empty("Nothing to measure in these runs")
            handles, labels = panel.axes.get_legend_handles_labels()
            by_label = dict(zip(labels, handles, strict=True))
            for label in (literal(curve.label) for curve in panel.curves):
                if label in by_label:
                    entries[label] = by_label[label]
        if entries:
            columns = len(entries) if sum(len(label) + 8 for label in entries) < 115 else 2
            self.figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
        tables = [table for panel in self._panels for table in panel.numbers()]
        return Exhibit(caption, pd.concat(tables, ignore_index=True), self.figure)


def _error_bars(error: Floats) -> Floats | None:
    return BAND_ERRORS * error if np.isfinite(error).any() else None
