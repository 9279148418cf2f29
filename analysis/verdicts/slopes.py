"""The variance that the price gains per second from each lag to twice that lag, over all runs.

With `V(h) = sigma2 * h + c + o(1)` this *slope* is free of `c`, so it reaches `sigma2` long before
the signature plot `V(h) / h` does.
"""

from typing import NamedTuple

import numpy as np

from analysis.verdicts.runs import Runs
from obsim_core.arrays import Floats
from obsim_core.statistics.estimates import pooled

FEWEST_PER_RUN = 16  # increments; a lag with fewer is left out


class Slopes(NamedTuple):
    """Each array has an entry for each lag, and the lags double."""

    seconds: Floats
    values: Floats  # ticks^2/s
    errors: Floats
    signatures: Floats  # ticks^2/s
    signature_errors: Floats
    increments: Floats  # in all runs
    covered: Floats  # the share of a run behind the lag: short lags describe only its start


def read_slopes(runs: Runs, has_drift: bool) -> Slopes:
    """Without a drift, the variance per second is that per event times the rate of events.

    Runs keep their slopes in event time only, so that is the more precise way.
    """
    return _in_physical_time(runs) if has_drift else _in_event_time(runs)


def _in_event_time(runs: Runs) -> Slopes:
    counts = np.nan_to_num(runs["increment_count"]).min(0)
    counts = counts[counts >= FEWEST_PER_RUN]
    lags = 2.0 ** np.arange(len(counts))
    slopes, errors = _pooled(runs, "slope_event", len(lags))
    signatures, signature_errors = _pooled(runs, "signature_event", len(lags))
    increments = counts * len(runs["duration"])
    # A slope that came out low looks more precise than a Gaussian walk's could be.
    errors = np.fmax(errors, np.sqrt((4 * slopes**2 + 2 * signatures**2) / increments))
    events = runs["event_count"][0].sum()
    rate = events / runs["duration"].mean()
    _, rate_error = pooled(runs["event_rate"], runs["event_rate_se"])
    errors = np.hypot(rate * errors, np.nan_to_num(rate_error) * slopes)
    return Slopes(
        lags / rate,
        *(rate * slopes, errors, rate * signatures, rate * signature_errors),
        *(increments, counts * lags / events),
    )


def _in_physical_time(runs: Runs) -> Slopes:
    seconds = runs["lag_seconds"][0]
    kept = np.nanmax(runs["increment_count"])  # each clock keeps so many increments at most
    counts = np.minimum(runs["duration"].min() // seconds, kept)
    lags = max(int((counts >= FEWEST_PER_RUN).sum()) - 1, 0)
    signatures, errors = _pooled(runs, "signature_time", lags + 1)
    increments = counts[: lags + 1] * len(runs["duration"])
    gaussian = signatures * np.sqrt(2 / np.maximum(increments, 1))
    short, long = slice(lags), slice(1, lags + 1)
    with np.errstate(all="ignore"):  # a signature of 0 gives NaN, which `fmax` passes over
        correlation = np.nan_to_num(signatures[long] / signatures[short] - 1)  # of neighbours
        # For a Gaussian walk, the covariance of two signatures over the variance of the shorter.
        shared = (1 + 2 * correlation + 2 * correlation**2) / (1 + 2 * correlation**2)
    shared *= increments[short] / increments[long] / 2  # the shorter may cover less of the run
    own, least = (4 * e[long] ** 2 + (1 - 4 * shared) * e[short] ** 2 for e in (errors, gaussian))
    return Slopes(
        seconds[short],
        2 * signatures[long] - signatures[short],
        np.sqrt(np.fmax(np.fmax(own, least), errors[long] ** 2 + errors[short] ** 2)),
        *(signatures[short], errors[short], increments[short]),
        counts[short] * seconds[short] / runs["duration"].mean(),
    )


def _pooled(runs: Runs, name: str, lags: int) -> tuple[Floats, Floats]:
    values, errors = pooled(runs[name][:, :lags].T, runs[f"{name}_se"][:, :lags].T)
    return values, errors
