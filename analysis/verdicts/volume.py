"""What the volume of a book did in its runs: whether it grew, and how fast it forgot its past."""

import math
from typing import Any, NamedTuple

import numpy as np

from obsim_core.variables import WINDOWS

FEWEST_EVENTS = 10 * WINDOWS  # a shorter run shows nothing of its volume
_RELAXATIONS_FOR_CALM = 25


class VolumeHistory(NamedTuple):
    growth: float  # shares per second, over the second half of the runs
    growth_se: float
    diverges: bool
    relaxation_seconds: float
    run_seconds: float
    starts_off_level: bool

    @property
    def is_calm(self) -> bool:
        return not self.diverges and self.shortfall <= 1

    @property
    def shortfall(self) -> float:
        """How many times longer the runs must be to count as calm."""
        return _RELAXATIONS_FOR_CALM * self.relaxation_seconds / self.run_seconds


def volume_history(volume: Any, mean_volume: Any, window_time: Any, levels: int) -> VolumeHistory:
    """Each array has a row for each run and a column for each window."""
    runs, windows = volume.shape
    gains, seconds = (np.diff(each[:, windows // 2 - 1 :]) for each in (volume, window_time))
    growth = gains.sum() / seconds.sum()
    # Right for a random walk with a drift, and generous for a book that is stable.
    error = np.std(gains - growth * seconds, ddof=1) * math.sqrt(gains.size) / seconds.sum()
    # Queues with no drift also fill, as the root of time. Demand more than 2K of them could show.
    diverges = growth > error * (4 + 0.5 * math.sqrt(2 * levels * runs))
    run_seconds = window_time[:, -1].mean()
    relaxation = _correlation_windows(volume, mean_volume) * run_seconds / windows
    later = mean_volume[:, 1:]
    offset = abs(mean_volume[:, 0].mean() - later.mean())
    off_level = offset > max(5 * later.std() / math.sqrt(runs), 0.01 * later.mean())
    return VolumeHistory(growth, error, bool(diverges), relaxation, run_seconds, bool(off_level))


def _correlation_windows(volume: Any, mean_volume: Any) -> float:
    """The integral of the volume's autocorrelation.

    It is half the long-run variance of the windows' means, over the variance of the volume itself.
    So it can be far shorter than a window. The sum stops at the first covariance that is within
    its noise. All runs share one mean, so runs that disagree count as slow.
    """
    variance = max(volume.var(), mean_volume.var())
    if variance <= (1e-9 * mean_volume.mean()) ** 2:
        return 0.0
    centred = mean_volume - mean_volume.mean()
    total = (centred**2).sum() / 2
    for lag in range(1, centred.shape[1]):
        product = (centred[:, lag:] * centred[:, :-lag]).sum()
        if product <= 2 * (centred**2).sum() / math.sqrt(centred.size):
            break
        total += product
    return float(total / centred.size / variance)
