"""The look that all figures share. Nothing here touches pyplot or a caller's own settings."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

from obsim_core.folders import written_whole

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#8C8C8C"
PAGE_WIDTH_INCHES = 6.8

StyleValue: TypeAlias = Any  # matplotlib types each of its keyword arguments in its own way
Style: TypeAlias = dict[str, StyleValue]

_SETTINGS = {
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "figure.labelsize": 9,
    "font.size": 9,
    "image.cmap": "viridis",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse type 3 fonts
    "savefig.dpi": 200,
}


@contextlib.contextmanager
def paper_style() -> Iterator[None]:
    """Make and save figures inside this."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        yield


def save_figure(figure: Figure, folder: Path, name: str) -> Path:
    """Write a PDF and a PNG, and return the PNG."""
    with written_whole(folder / f"{name}.pdf") as partial:
        figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    figure.set_layout_engine("none")  # the layout is settled, and it is the slow part
    with written_whole(folder / f"{name}.png") as partial:
        figure.savefig(partial, format="png")
    return folder / f"{name}.png"


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")
