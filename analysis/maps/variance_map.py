"""The variance map, and the signature plots of a few points."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analysis.maps.panels import (
    MapPanel,
    describe_fixed,
    draw_cells,
    label_across,
    label_cells,
    new_figure,
)
from analysis.output.style import GREY, PAGE_WIDTH_INCHES, literal
from analysis.verdicts.diffusion import NO, YES
from analysis.verdicts.stability import UNDECIDED
from obsim_core.statistics.estimates import pooled
from obsim_core.variables import DONE

_MASKS = {NO: ("not diffusive", GREY), UNDECIDED: ("undecided or not run", "#E8E8E8")}
_SIGMA2 = r"$\sigma^2$ (ticks$^2$/s)"


def colour_scale(verdicts: xr.Dataset) -> Normalize | None:
    """One scale for all panels; None if no point is diffusive."""
    shown = verdicts["sigma2_time"].values[verdicts["diffusive"].values == YES]
    if not shown.size:
        return None
    kind = LogNorm if shown.max() > 10 * shown.min() > 0 else Normalize
    return kind(0.95 * shown.min(), 1.05 * shown.max())


def draw_variance(page: list[MapPanel], scale: Normalize | None) -> Figure:
    figure, grid = new_figure(page, 2.2)
    for axes, panel in zip(grid, page, strict=True):
        answers = panel.table("diffusive")
        sigma2 = np.ma.masked_where(answers != YES, panel.table("sigma2_time"))
        if panel.y.dim:
            masks = ListedColormap([colour for _, colour in _MASKS.values()])
            draw_cells(
                axes, np.ma.masked_where(answers == YES, answers != NO), cmap=masks, vmin=0, vmax=1
            )
            cells = draw_cells(axes, sigma2, norm=scale or Normalize(0, 1))
            label_cells(axes, panel)
        else:
            _draw_line(axes, panel, sigma2[0], scale)
    if scale and page[0].y.dim:
        figure.colorbar(cells, ax=grid, label=_SIGMA2, aspect=25)
    legend = [Patch(facecolor=colour, label=label) for label, colour in _MASKS.values()]
    figure.legend(handles=legend, loc="outside lower center", ncols=2)
    return figure


def _draw_line(axes: Axes, panel: MapPanel, sigma2: Any, scale: Normalize | None) -> None:
    for cell, answer in enumerate(panel.table("diffusive")[0]):
        if answer in _MASKS:
            axes.axvspan(cell - 0.5, cell + 0.5, color=_MASKS[answer][1], linewidth=0)
    errors = 2 * np.where(sigma2.mask, np.nan, panel.table("sigma2_time_se")[0])
    line = "o" if panel.x.values is None else "o-"
    axes.errorbar(np.arange(len(sigma2)), sigma2.filled(np.nan), errors, fmt=line, capsize=2)
    spec: Any = axes.get_subplotspec()
    label_across(axes, panel.x, room=75 // spec.get_gridspec().ncols)
    axes.set_yscale("log" if isinstance(scale, LogNorm) else "linear")
    if not scale:
        axes.set_yticks([])
    if spec.is_first_col():
        axes.set_ylabel(_SIGMA2)


def draw_signatures(store: xr.Dataset, dims: tuple[str, ...]) -> Figure:
    figure = Figure((PAGE_WIDTH_INCHES, 3.2))
    axes = figure.subplots()
    for index in np.ndindex(*(store.sizes[dim] for dim in dims)):
        runs = store.isel(dict(zip(dims, index, strict=True)))
        runs = runs.isel(replicate=runs["status"].values == DONE)
        if runs.sizes["replicate"]:
            mean, error = pooled(
                runs["signature_time"].values.T, runs["signature_time_se"].values.T
            )
            lags, mean = runs["lag_seconds"].values[0], np.where(mean > 0, mean, np.nan)
            axes.plot(lags, mean, label=literal(describe_fixed(runs)))
            axes.fill_between(
                lags, np.maximum(mean - 2 * error, mean / 10), mean + 2 * error, alpha=0.2
            )
    if any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set(xscale="log", yscale="log")
    axes.set(xlabel="lag (s)", ylabel=r"variance / lag (ticks$^2$/s)")
    if dims and axes.lines:
        figure.legend(loc="outside lower center", ncols=2)
    return figure
