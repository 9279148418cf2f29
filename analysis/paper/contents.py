"""Every exhibit's name, number and title, in the order of the page.

A name is the paper's LaTeX label where there is one, and names the files. The numbers are those
printed in the paper of November 2012.
"""

import re

SECTIONS = {
    "The book": {
        "fig1": "Figure 1. Order book schematic illustration",
        "dynamics": "Figure 2. Order book dynamics",
        "AverageDepthProfile": "Figure 3. Average depth profile",
        "SpreadDistribution": "Figure 4. Probability distribution of the spread",
    },
    "The price": {
        "Autocorr": "Figure 5. Autocorrelation of price increments",
        "PricePath": "Figure 6. Price sample path",
        "QqPlot": "Figure 7. Q-Q plot of mid-price increments",
        "HistPriceInc": "Figure 8. Probability distribution of price increments",
        "SignaturePlot": "Figure 9. Signature plot",
    },
    "Parameters": {
        "RatesPanel": "Figure 10. Model parameters: arrival rates and average depth profile",
        "VolumePanel": "Figure 11. Model parameters: volume distribution",
        "ModelParams1": "Table 4. Model parameters of the whole book",
        "ModelParams2": "Table 5. Model parameters by level",
    },
    "Across instruments": {
        "Cac40Panel": "Figure 12. Cross-sectional comparison of model and data",
        "Regression": "Table 6. Regression results",
        "Instruments": "Curves of each instrument",
    },
    "The paper's claims": {
        "Claims": "Claims and verdicts",
        "Convergence": "Convergence to the stationary law",
        "Memory": "What memory does to the flow and the price",
        "ShortTermDiff": "Terms of equations (113) and (114)",
        "SmithResults": "Table 1. Results of Smith et al.",
        "Scaling": "Scaling relations",
    },
}
TITLES = {name: title for titles in SECTIONS.values() for name, title in titles.items()}
NUMBERS = {
    name: number[0]
    for name, title in TITLES.items()
    if (number := re.match(r"(Figure|Table) \d+", title))
}


def short_title(name: str) -> str:
    return NUMBERS.get(name, TITLES[name])


def number_and_name(name: str) -> str:
    """For messages, whose reader needs the name to find the files."""
    return f"{NUMBERS[name]} ({name})" if name in NUMBERS else name


def find_name(text: str) -> str | None:
    """From a name, or from a number spelt as in "Figure 3", "fig3" or "Fig. 3", in any case."""

    def plain(spelling: str) -> str:
        return re.sub(r"[\s._-]", "", spelling.lower()).replace("figure", "fig")

    return next((n for n in TITLES if plain(text) in (plain(n), plain(NUMBERS.get(n, n)))), None)
