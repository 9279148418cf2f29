"""A value with its standard error, and the ways to get one from independent runs or windows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from obsim_core.arrays import Floats

_Z_99 = 2.326
_CLEAR_CORRELATION = 0.2

Value = TypeVar("Value", bound=float | Floats, covariant=True)


@dataclass(frozen=True)
class Estimate(Generic[Value]):
    """A number or an array, and its standard error. It unpacks as `value, error`."""

    value: Value
    error: Value
    freedom: float = math.inf  # the error's degrees of freedom

    def __iter__(self) -> Iterator[Value]:
        return iter((self.value, self.error))

    def margin(self: "Estimate[float]", chance: float) -> float:
        """The value exceeds the truth by more than this with the given chance."""
        from scipy import stats  # slow to import, and few commands need it

        return float(stats.t.isf(chance, self.freedom)) * self.error

    def __str__(self) -> str:
        if isinstance(self.value, np.ndarray) or isinstance(self.error, np.ndarray):
            return repr(self)
        return show_estimate(self.value, self.error).replace("+-", "±")


def ratio_error(numerators: Floats, denominators: Floats, successive: bool) -> float:
    """The standard error of `sum(numerators) / sum(denominators)`.

    The pairs are independent, unless they are `successive` windows of one run. Then empty windows
    do not count, and a clear correlation of neighbours widens the error as for an AR(1) series.
    """
    used = int(np.count_nonzero(denominators)) if successive else len(denominators)
    total = denominators.sum()
    if used < 2 or not total > 0:
        return math.nan
    residuals = numerators - denominators * (numerators.sum() / total)
    squares, pairs = (residuals * residuals).sum(), (residuals[1:] * residuals[:-1]).sum()
    return error_from_residuals(squares, pairs if successive else 0.0, used, total)


def error_from_residuals(squares: float, pairs: float, used: int, total: float) -> float:
    """From the sums of their squares and of neighbours' products. Stores keep its every bit."""
    if pairs > _CLEAR_CORRELATION * squares:
        squares *= (squares + pairs) / (squares - pairs)
    return math.sqrt(squares * used / (used - 1)) / float(total)


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> Estimate[float]:
    """The ratio of two sums over independent pairs. The two of a pair may be correlated."""
    top, bottom = np.asarray(numerators, float), np.asarray(denominators, float)
    if not bottom.sum() > 0:
        return Estimate(math.nan, math.nan)
    return Estimate(float(top.sum() / bottom.sum()), ratio_error(top, bottom, False), len(top) - 1)


def ratios(numerators: ArrayLike, denominators: ArrayLike) -> Estimate[Floats]:
    """The `ratio` along the first axis, for each element of the others."""
    each = np.vectorize(lambda *pair: tuple(ratio(*pair)), "dd", signature="(n),(n)->(),()")
    pair = np.broadcast_arrays(numerators, denominators)
    return Estimate(*each(*(np.moveaxis(array, 0, -1) for array in pair)))


def pooled(values: ArrayLike, errors: ArrayLike) -> Estimate[Floats]:
    """The mean over runs, along the last axis, leaving out NaN values.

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
        return Estimate(mean, np.sqrt(variance / n))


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
