"""Intervals as one axis of sampled points."""

import math
from collections.abc import Mapping

from obsim_core.errors import SettingError
from sweeps.config.grammar import Interval, rounded
from sweeps.grid.points import SAMPLE, Axis
from sweeps.grid.settings import checked

DEFAULT_SAMPLES = 64


def sample_axis(family: str, intervals: Mapping[str, Interval], count: int) -> Axis:
    """The first points of one scrambled Sobol sequence, so that a higher count only adds more."""
    from scipy.stats import qmc  # slow to import

    keys = sorted(intervals)
    # Sobol points are drawn in powers of two. No run.seed enters, so that seeds share their points.
    fractions = qmc.Sobol(len(keys), rng=0).random_base2((count - 1).bit_length())[:count]
    columns = []
    for key, column in zip(keys, fractions.T.tolist(), strict=True):
        interval = _for_key(family, key, intervals[key])
        columns.append([checked(family, key, _value_at(interval, each)) for each in column])
    return Axis(SAMPLE, tuple(keys), tuple(dict.fromkeys(zip(*columns, strict=True))))


def _for_key(family: str, key: str, interval: Interval) -> Interval:
    """With ends that the key accepts. They are ints if it takes whole numbers only."""
    low, high = (checked(family, key, end) for end in (interval.low, interval.high))
    if isinstance(low, tuple) and isinstance(high, tuple):
        low, high = low[0], high[0]
    if not (isinstance(low, int | float) and isinstance(high, int | float)):
        raise SettingError(key, low, "only a number can be sampled from an interval.")
    return interval if isinstance(interval.low, int) else interval._replace(low=low, high=high)


def _value_at(interval: Interval, fraction: float) -> float:
    low, high, is_log = interval
    end = high + 1 if isinstance(low, int) else high  # so that the last number gets its share
    value = low * (end / low) ** fraction if is_log else low + (end - low) * fraction
    return min(max(math.floor(value) if isinstance(low, int) else rounded(value), low), high)
