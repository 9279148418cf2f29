"""Every exhibit's name and title, in the order of the page. Most names are the paper's labels."""

SECTIONS = {
    "The book": {
        "fig1": "Liquidity taken and restored",
        "dynamics": "The moving frame",
        "AverageDepthProfile": "Mean depth",
        "SpreadDistribution": "Distribution of the spread",
    },
    "The price": {
        "Autocorr": "Autocorrelation of price changes",
        "PricePath": "A price path",
        "QqPlot": "Increments against the normal law",
        "HistPriceInc": "Distribution of increments",
        "SignaturePlot": "Signature plot",
    },
    "Parameters": {
        "RatesPanel": "Rates and depth by level",
        "VolumePanel": "Order sizes",
        "ModelParams1": "Parameters of the whole book",
        "ModelParams2": "Parameters by level",
    },
    "Across instruments": {
        "Cac40Panel": "Market against model",
        "Regression": "Regression of market on model",
        "Instruments": "Curves of each instrument",
    },
    "The paper's claims": {
        "Claims": "Claims and verdicts",
        "Convergence": "Convergence to the stationary law",
        "Memory": "What memory does to the flow and the price",
        "ShortTermDiff": "Terms of the trade price's variance",
        "SmithResults": "Scaling exponents",
        "Scaling": "Scaling relations",
    },
}
TITLES = {name: title for titles in SECTIONS.values() for name, title in titles.items()}
