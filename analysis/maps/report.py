"""Everything that `obsim map` writes."""

import collections
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from analysis.maps.axes import MapAxis
from analysis.maps.crisis_map import draw_crises
from analysis.maps.drawing import colour_scale
from analysis.maps.exponent_map import draw_exponents, with_memory
from analysis.maps.impact_map import Impact
from analysis.maps.means import mean_over_runs
from analysis.maps.panels import PANELS_PER_FIGURE, MapPanel, panels
from analysis.maps.plots import draw_plot
from analysis.maps.stability_map import draw_stability
from analysis.maps.variance_map import draw_variance
from analysis.output import page
from analysis.output.style import paper_style, save_figure
from analysis.output.tables import to_table, write_csv
from analysis.verdicts.diffusion import YES
from analysis.verdicts.stability import NOT_RUN, UNSTABLE
from obsim_core.labels import short_labels
from obsim_core.statistics.estimates import show_estimate

SIGNATURE_VARIABLES = (
    "status",
    "lag_seconds",
    "signature_time",
    "signature_time_se",
    "signature_trade",
    "signature_trade_se",
)
_MAX_FIGURES, _MAX_ROWS, _MAX_SIGNATURES = 20, 1000, 6
_PAIRS_PER_FIGURE = 2  # of the maps that draw each panel twice
_TITLE = "Stability and diffusion in"
_OUTPUT = re.compile(
    r"verdicts\.csv|(stability|variance|signatures|exponent|crises)(-\d+)?\.(png|pdf)"
    r"|impact(-exponents)?\.csv|impact(-paths)?\.(png|pdf)"
)

_STABILITY = (
    "Each grid point is judged from its runs and, under constant cancellation, from the "
    "growth of two bottomless walls. The solid line is where the measured walls begin to grow: "
    "past it the book diverges, and that it is stable short of it is a conjecture. The dashed line "
    "is where the sufficient condition of Abergel and Jedidi ends. A line is left out where it "
    "does not cross the grid, and among dots."
)
_VARIANCE = "The long-run variance of the mid-price per second, where it diffuses."
_SIGNATURES = "The variance of mid-price increments over their lag. It levels off if they diffuse."
_EXPONENT = (
    "The power of the lag as which the mid-price's variance grows from 8 to 128 trades, and the "
    "signature plots of the points marked. Where it is 1 the price is diffusive over those lags, "
    "even if its long-run variance is infinite."
)
_CRISES = (
    "How much of the time the frame is empty, and how fat the tails of the price's changes are."
)


def claim_folder(out: Path) -> list[Path]:
    return page.claim_folder(out, "map", _TITLE, _OUTPUT)


def write_report(
    store: xr.Dataset,
    verdicts: xr.Dataset,
    axes: tuple[MapAxis, MapAxis],
    name: str,
    out: Path,
    impact: Impact | None = None,
) -> None:
    table = to_table(verdicts, tuple(map(str, verdicts["stability"].dims)))
    table = table[table["stability"] != ""]
    earlier = claim_folder(out)
    page.write_page(out, f"{_TITLE} {name}", [page.paragraph("The maps were not finished.")])
    for file in earlier:  # so that no figure of another store stays beside the new ones
        file.unlink()
    write_csv(table, out / "verdicts.csv")
    answers = verdicts["stability"]
    numbered = verdicts.assign(
        number=(answers.dims, np.arange(answers.size).reshape(answers.shape))
    )
    shown = list(itertools.islice(panels(numbered, *axes), _MAX_FIGURES * PANELS_PER_FIGURE + 1))
    scale = colour_scale(verdicts["sigma2_time"].values[verdicts["diffusive"].values == YES])
    blocks = [page.paragraph(line) for line in summary(verdicts)]
    if len(shown) > _MAX_FIGURES * PANELS_PER_FIGURE:
        shown.pop()
        blocks.append(page.paragraph(f"The figures show the first {len(shown)} panels."))
    with paper_style():
        blocks += [*impact.write(out), page.heading("Maps")] if impact else []
        blocks += _figures(out, "stability", shown, draw_stability, _STABILITY)
        blocks += _figures(out, "variance", shown, lambda p: draw_variance(p, scale), _VARIANCE)
        if with_memory(verdicts, "signs"):
            exponents = functools.partial(draw_exponents, verdicts=verdicts, runs=store)
            blocks += _figures(out, "exponent", shown, exponents, _EXPONENT, _PAIRS_PER_FIGURE)
        if with_memory(verdicts, "feedback"):
            crises = functools.partial(draw_crises, verdicts=verdicts)
            blocks += _figures(out, "crises", shown, crises, _CRISES, _PAIRS_PER_FIGURE)
        if verdicts["stability"].size <= _MAX_SIGNATURES:
            signatures = draw_plot(mean_over_runs(store, "signature_time"), "signature_time")
            png = save_figure(signatures, out, "signatures")
            blocks.append(page.figure(png, "Signature plots", _SIGNATURES))
    blocks += [page.heading("Verdicts"), *_verdict_table(table, len(verdicts.coords))]
    page.write_page(out, f"{_TITLE} {name}", blocks)


def summary(verdicts: xr.Dataset) -> list[str]:
    def counts(name: str) -> str:
        answers = collections.Counter(verdicts[name].values.ravel().tolist())
        judged = [pair for pair in answers.most_common() if pair[0] not in ("", NOT_RUN)]
        return ", ".join(f"{count:,} {answer}" for answer, count in judged) or "no verdict yet"

    refuted = (verdicts["paper_condition"] == "true") & (verdicts["stability"] == UNSTABLE)
    notes = {
        "Not run": verdicts["stability"] == NOT_RUN,
        "The flow explodes": verdicts["mean_market_rate"] + verdicts["mean_limit_rate"] == math.inf,
        "Metastable": verdicts["metastable"] == "true",
        "The paper's condition holds, yet the book diverges": refuted,
        "Burn-in too short": verdicts["burn_in_too_short"] == "true",
    }
    return [
        f"Stability: {counts('stability')}.",
        f"Diffusive: {counts('diffusive')}.",
        *(f"{text}: {int(where.sum()):,}." for text, where in notes.items() if where.any()),
        *verdicts.attrs.get("impact", "").splitlines(),
    ]


def _figures(
    out: Path,
    name: str,
    shown: list[MapPanel],
    draw: Callable[[list[MapPanel]], Figure],
    caption: str,
    count: int = PANELS_PER_FIGURE,
) -> Iterator[page.Html]:
    for number in range(math.ceil(len(shown) / count)):
        figure = draw(shown[number * count :][:count])
        png = save_figure(figure, out, f"{name}-{number + 1}" if number else name)
        yield page.figure(png, name.capitalize(), "Continued." if number else caption)


def _verdict_table(table: pd.DataFrame, coordinates: int) -> Iterator[page.Html]:
    if len(table) > _MAX_ROWS:
        yield page.paragraph(f"The first {_MAX_ROWS:,} of {len(table):,}; verdicts.csv has all.")
    table = table.head(_MAX_ROWS)
    first = [*table.columns[:coordinates], "events", "paper_condition", "stability", "diffusive"]
    columns: dict[str, Iterable[str]] = {
        name.replace("_", " "): short_labels(table[name].tolist())
        for name in first
        if name in table
    }
    if (table["spectral_radius"] > 0).any():
        for name in ("spectral_radius", "mean_market_rate", "mean_limit_rate"):
            columns[name.replace("_", " ")] = [show_estimate(value, 0) for value in table[name]]
    columns["σ² (ticks²/s)"] = map(show_estimate, table["sigma2_time"], table["sigma2_time_se"])
    columns["reason"] = map(str, table["reason"])
    yield page.table(list(columns), zip(*columns.values(), strict=True))
