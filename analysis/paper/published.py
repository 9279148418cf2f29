"""Measurements printed in Abergel and Jedidi, "A Mathematical Approach to Order Book Modeling"."""

# Mean shares at levels 1 to 30 of SCHN.PA in March 2011 (the paper's Table 5).
SCHN_DEPTH = (
    *(276, 1129, 1896, 1924, 1951, 1966, 1873, 1786, 1752, 1691),
    *(1558, 1435, 1338, 1238, 1122, 1036, 943, 850, 796, 716),
    *(667, 621, 560, 490, 443, 400, 357, 317, 285, 249),
)
SCHN_LABEL = "SCHN.PA, as printed in the paper"

# Slope, its stated error, and R squared over the CAC 40 (the table Regression). The intercepts
# depend on units and on a base of the logarithm that the paper does not state.
CAC40_FITS = {
    "log_depth": (1.13, 0.04, 0.99),
    "log_spread": (1.16, 0.07, 0.97),
    "volatility": (1.35, 0.11, 0.94),
}
