"""Draws the manual's picture of the critical surface, and holds it against the closed forms.

python -m benchmarks.surface FOLDER/boundary.csv docs/critical-surface.png
"""

import sys

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

from analysis.maps.drawing import plain_log_ticks
from analysis.output.style import PAGE_WIDTH_INCHES, paper_style


def main(source: str, picture: str) -> None:
    table = pd.read_csv(source)
    K, market, cancel = table["K"], table["market_rate"], table["cancel_rate"]
    rate, error = table["critical_limit_rate"], table["critical_limit_rate_se"]
    print(
        f"{len(table):,} points; errors of {(error / rate).min():.3%} to {(error / rate).max():.3%}"
    )
    outflow = market + cancel
    exact = np.where(K == 1, outflow, (np.hypot(market, 2 * outflow) - market) / 2)
    miss, z = (((rate - exact) / scale)[K <= 2].abs() for scale in (exact, error))
    print(f"K=1 and 2: off by {miss.max():.3%} at most; {(z < 2).mean():.1%} within two errors")
    with paper_style():
        figure = Figure(figsize=(PAGE_WIDTH_INCHES * 0.8, 3.4))
        axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
        scaled = pd.DataFrame({"x": market / cancel, "y": rate / cancel}).sort_values("x")
        colours = colormaps["viridis"](np.linspace(0, 0.9, K.nunique()))
        for levels, colour in zip(sorted(set(K)), colours, strict=True):
            points = scaled.loc[K[scaled.index] == levels]
            axes.plot(points["x"], points["y"], "o-", ms=2.5, lw=0.8, c=colour, label=levels)
        axes.set(xlabel="market rate / cancel rate", ylabel="critical limit rate / cancel rate")
        axes.legend(title="K", ncols=2)
        for axis in (axes.xaxis, axes.yaxis):
            plain_log_ticks(axis, 100)
        figure.savefig(picture, dpi=130)
    with Image.open(picture) as image:
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(picture, optimize=True)


main(*sys.argv[1:])
