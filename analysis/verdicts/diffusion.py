"""The verdict on diffusion, from the mid-price's increments in event time.

The price is diffusive if their variance `V(h)` grows as the lag `h` at a rate above zero, and they
become normal. The tests use the longest lag that the runs measure well.
"""

import math
from typing import NamedTuple

import numpy as np

from analysis.verdicts.runs import Runs
from analysis.verdicts.stability import UNDECIDED, Verdict
from obsim_core.statistics.estimates import pooled, show_estimate

YES, NO = "yes", "no"
FROZEN, SUBDIFFUSIVE, SUPERDIFFUSIVE = "frozen", "subdiffusive", "superdiffusive"

_FEWEST_PER_RUN, _FEWEST_IN_ALL = 48, 200  # increments at the longest lag
_DOUBLINGS = 4  # over which the exponent is measured
_Z = 3.0
# Diffusion is a limit, so each test allows this much on top of its noise.
_PLATEAU_SLACK, _EXPONENT_SLACK, _KURTOSIS_SLACK = 0.1, 0.1, 0.5
_CONFINED_EXPONENT = 0.2


class Diffusion(NamedTuple):
    verdict: Verdict
    exponent: float = math.nan
    excess_kurtosis: float = math.nan
    onset_events: float = math.nan
    anomaly: str = ""  # what a price that is not diffusive does at long lags


def judge_diffusion(runs: Runs, events: float) -> Diffusion:
    counts = np.nan_to_num(runs["increment_count"])
    usable = (counts.min(0) >= _FEWEST_PER_RUN) & (counts.sum(0) >= _FEWEST_IN_ALL)
    longest = int(usable.sum()) - 1
    if longest < _DOUBLINGS:
        needed = 2 * _FEWEST_IN_ALL * 2**_DOUBLINGS
        return Diffusion(Verdict(UNDECIDED, "the runs span too few lags", max(needed / events, 4)))
    signature, errors = (
        each[: longest + 1]
        for each in pooled(runs["signature_event"].T, runs["signature_event_se"].T)
    )
    if not signature.any() and (runs["sigma2_time"] > 2 * _Z * runs["sigma2_time_se"]).all():
        return Diffusion(
            Verdict(YES, "every event moves the price alike, so it only counts the events")
        )
    if not signature[-1 - _DOUBLINGS :].all():
        return Diffusion(Verdict(UNDECIDED, "the price hardly moved", 1000))

    exponent = 1 + math.log2(signature[-1] / signature[-1 - _DOUBLINGS]) / _DOUBLINGS
    relative = errors[[-1, -1 - _DOUBLINGS]] / signature[[-1, -1 - _DOUBLINGS]]
    exponent_error = math.hypot(*relative) / math.log(2**_DOUBLINGS)
    # A sample of n normal numbers has a mean excess kurtosis of -6 / (n + 1).
    kurtoses = runs["kurtosis_event"][:, longest] + 6 / (counts[:, longest] + 1)
    kurtosis = float(np.nan_to_num(kurtoses, nan=counts[0, longest]).mean())  # NaN: no move at all
    allowed_kurtosis = _KURTOSIS_SLACK + _Z * math.sqrt(24 / counts[:, longest].sum())
    sigma2, sigma2_error = map(float, pooled(runs["sigma2_event"], runs["sigma2_event_se"]))
    level = abs(signature - sigma2) <= _PLATEAU_SLACK * sigma2 + _Z * np.hypot(errors, sigma2_error)
    scaling = f"variance scales as lag^{exponent:.2f}"

    def result(answer: str, reason: str, shortfall: float = math.nan) -> Diffusion:
        onset = 2.0 ** (np.flatnonzero(~level).max(initial=-1) + 1) if answer == YES else math.nan
        return Diffusion(Verdict(answer, reason, shortfall), exponent, kurtosis, onset)

    if exponent < _CONFINED_EXPONENT:  # no run can show that it will never break out
        return result(UNDECIDED, f"the price has stayed confined so far: {scaling}", 100)
    if not sigma2 > 2 * _Z * sigma2_error:
        reason = f"sigma2 is {show_estimate(sigma2, sigma2_error)} per event, not clear of zero"
        return result(UNDECIDED, reason, (3 * _Z / max(sigma2 / (sigma2_error or 1), 1)) ** 2)
    scales = abs(exponent - 1) <= _EXPONENT_SLACK + _Z * exponent_error
    if not (scales and level[-2:].all() and _slopes_agree(runs, longest, sigma2, sigma2_error)):
        return result(UNDECIDED, f"the signature plot has not levelled off: {scaling}", 16)
    if abs(kurtosis) > allowed_kurtosis:
        reason = f"long increments are not normal yet: their excess kurtosis is {kurtosis:.1f}"
        return result(UNDECIDED, reason, 2 * abs(kurtosis) / _KURTOSIS_SLACK)  # it falls as 1 / lag
    return result(YES, f"the signature plot levels off, {scaling}, and long increments are normal")


def _slopes_agree(runs: Runs, longest: int, sigma2: float, error: float) -> bool:
    """Together, the runs can see a slow trend past the lag at which each of them stopped."""
    lags = slice(int(np.log2(np.median(runs["sigma2_event_lag"]))) + 1, longest + 1)
    slopes, errors = pooled(runs["slope_event"][:, lags].T, runs["slope_event_se"][:, lags].T)
    # A slope that came out low looks more precise than it is.
    errors = errors * np.maximum(1, sigma2 / np.maximum(slopes, sigma2 / 2))
    allowed = _PLATEAU_SLACK / 2 * sigma2 + _Z * np.hypot(errors, error)
    return bool((abs(slopes - sigma2) <= allowed).all())
