"""The activity X, a CIR process, in steps of a fixed length.

The value at the end of each step has its exact law, a gamma variable whose shape is Poisson. The
flow runs at the mean of X over the step. That mean is drawn from the gamma law with its exact mean
and variance given the step's two ends and the Poisson count (Choi and Kwok 2024). So counts over
whole steps have their exact means and covariances at any length of step.
"""

import math

import numpy as np

from obsim_core.kernel.compile import step
from obsim_core.kernel.draws import gamma, normal, uniform
from obsim_core.kernel.memory.layout import Activity
from obsim_core.kernel.records import Row, Word
from obsim_core.models import memory as sections

STEPS_PER_CHANGE = 32  # in the time over which X changes by about itself
_NORMAL_FROM = 1e10  # a larger shape or mean is past the samplers' precision, and has no skew left


def set_activity(record: np.void, model: sections.Activity, event_rate: float) -> None:
    theta, levels = model.reversion, model.levels
    variance = model.volatility**2
    if variance < 1e-30 * theta * model.mean_level:
        variance = 0.0
    # Steps much shorter than the wait for an event would cost time, and change nothing seen.
    h = max(1 / max(theta, variance / 2 / model.mean_level) / STEPS_PER_CHANGE, 0.5 / event_rate)
    part = model.period / len(levels) if len(levels) > 1 else h
    record["steps_per_part"] = steps = min(math.ceil(part / h), 2**50)
    record["step_seconds"] = h = part / steps
    record["parts"], record["profile"][: len(levels)] = len(levels), levels
    # The mean at the start of a period, once many have passed.
    weights = [math.exp(-theta * part * ago) for ago in range(len(levels))]
    record["start_mean"] = np.average(levels[::-1], weights=weights)
    record["fade"], rise = math.exp(-theta * h), -math.expm1(-theta * h)
    if variance == 0:
        record["mean_weights"] = rise / (theta * h), 1 - rise / (theta * h)
        return
    record["scale"], record["shape_per_level"] = variance * rise / (2 * theta), 2 * theta / variance
    of_ends, of_shape, ends_variance, shape_variance = _bridge_moments(theta * h / 2)
    record["mean_weights"] = of_ends, of_shape * variance * h
    record["variance_weights"] = ends_variance * variance * h, shape_variance * (variance * h) ** 2


def _bridge_moments(a: float) -> tuple[float, float, float, float]:
    if a < 3e-3:  # the formulas below would lose their digits
        return 1 / 3 - 2 * a * a / 45, 1 / 12 - a * a / 180, 1 / 45, 1 / 360
    coth, cosech2 = 1 / math.tanh(a), 4 * math.exp(-2 * a) / math.expm1(-2 * a) ** 2
    return (
        (coth - a * cosech2) / (2 * a),
        (a * coth - 1) / (4 * a**2),
        (coth + a * cosech2 - 2 * a * a * coth * cosech2) / (8 * a**3),
        (a * coth + a * a * cosech2 - 2) / (16 * a**4),
    )


@step
def begin_period(activity: Activity, spare: Row[Word]) -> None:
    activity.steps, activity.due, activity.level = 0, 0.0, activity.start_mean
    if activity.scale > 0:
        shape = activity.start_mean * activity.shape_per_level
        activity.level = _any_gamma(spare, shape) / activity.shape_per_level


@step
def advance_activity(activity: Activity, spare: Row[Word]) -> None:
    """Draw the step that begins now."""
    target, before = activity.profile[activity.steps // activity.steps_per_part], activity.level
    activity.steps = (activity.steps + 1) % (activity.parts * activity.steps_per_part)
    activity.due += activity.step_seconds
    means, variances = activity.mean_weights, activity.variance_weights
    if activity.scale == 0:
        activity.level = target + (before - target) * activity.fade
        activity.mean = before * means[0] + target * means[1]
        return
    count = _poisson(spare, before * activity.fade / activity.scale)
    shape = target * activity.shape_per_level + count
    activity.level = activity.scale * _any_gamma(spare, shape)
    ends = before + activity.level
    mean = ends * means[0] + (shape + count) * means[1]
    variance = ends * variances[0] + (shape + count) * variances[1]
    activity.mean = mean
    if variance > 0:
        activity.mean = variance / mean * _any_gamma(spare, mean * mean / variance)


@step
def _any_gamma(spare: Row[Word], shape: float) -> float:
    if shape > _NORMAL_FROM:
        return shape + math.sqrt(shape) * normal(spare)
    if shape >= 1:
        return gamma(spare, shape)
    return gamma(spare, shape + 1) * math.exp(math.log(uniform(spare)) / shape)


@step
def _poisson(spare: Row[Word], mean: float) -> float:
    """By inversion for a small mean, and by transformed rejection (Hörmann 1993) for a large."""
    if mean > _NORMAL_FROM:
        return mean + math.sqrt(mean) * normal(spare)
    if mean < 10:
        count, chance = 0.0, math.exp(-mean)
        left = uniform(spare) - chance
        while left > 0 and chance > 0:
            count += 1
            chance *= mean / count
            left -= chance
        return count if chance > 0 else 0.0
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(spare) - 0.5, uniform(spare)
        edge = 0.5 - abs(u)
        count = float(np.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= count * math.log(mean) - mean - math.lgamma(count + 1):
                return count
