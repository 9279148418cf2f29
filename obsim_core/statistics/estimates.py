"""The mean over independent runs, and its standard error."""

import math
from typing import Any

import numpy as np

_Z_99 = 2.326


def pooled(values: Any, errors: Any) -> tuple[Any, Any]:
    """Along the last axis, leaving out NaN values.

    The runs' own errors give a far steadier estimate than the scatter of a few runs. But they miss
    what is slower than a run, so the scatter is used where it exceeds them at the 1% level.
    """
    values, errors = np.asarray(values, float), np.asarray(errors, float)
    present = ~np.isnan(values)
    n = present.sum(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(present, values, 0).sum(-1) / n
        own = np.where(present, errors**2, 0).sum(-1) / n
        scatter = np.where(present, (values - mean[..., None]) ** 2, 0).sum(-1) / (n - 1)
        # Wilson and Hilferty's approximation of the chi-square quantile, over its degrees.
        root_variance = 2 / (9 * np.maximum(n - 1, 1))
        quantile = (1 - root_variance + _Z_99 * np.sqrt(root_variance)) ** 3
        variance = np.where((scatter > quantile * own) | np.isnan(own), scatter, own)
        return mean, np.sqrt(variance / n)


def show_estimate(value: float, error: float) -> str:
    """`1.1184 +- 0.0003`, with two digits of the error."""
    if math.isnan(value):
        return "-"
    if not 1e-12 * abs(value) < error < math.inf:  # below that, it is rounding
        return f"{value:.5g}"
    decimals = 1 - math.floor(math.log10(error))
    if decimals > 8 or max(abs(value), error) >= 1e7:
        digits = max(0, math.floor(math.log10(max(abs(value), error))) + decimals)
        return f"{value:.{digits}e} +- {error:.1e}"
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f} +- {error:.{max(decimals, 0)}f}"
