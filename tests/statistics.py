"""Comparisons of simulated with known values, with tolerances set by the standard error.

Errors come from the scatter of independent replicates, not from the product's own estimates. The
multiple of the standard error is Student's t at FALSE_ALARM, shared out among all the numbers
that one call compares. With 32 replicates it is 3.6 for one number and 4.5 for ten. So correct
code passes a call with probability about 0.999, whatever the seed or the random stream.
"""

import numpy as np
from scipy import stats

from obsim_core.runs import Run

FALSE_ALARM = 1e-3


class Mismatch(AssertionError):
    """The data reject the expected values. A test of a wrong model expects this, and only this."""


def replicates(model, events, count=32, **run):
    """Each variable of `count` runs, as an array with the replicate as its first axis."""
    simulate = model.simulator()
    settings = Run(events=events, walls=False).replace(**run)
    return stacked([simulate(settings, replicate) for replicate in range(count)])


def stacked(results):
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def assert_matches(runs, expected, *, expected_se=None, slack=None):
    """The mean over replicates of each variable named in `expected` has the value given there.

    `runs` is a Dataset with a `replicate` dimension, or a mapping of arrays whose first axis is
    the replicate. By name, `expected_se` has the standard errors of expected values that were
    themselves measured, and `slack` the bounds of those that are rounded or truncated.
    """
    count = sum(np.size(value) for value in expected.values())
    failures = []
    for name, value in expected.items():
        samples = _by_replicate(runs[name])
        assert np.shape(value) in ((), samples.shape[1:]), f"{name} has shape {samples.shape}"
        error = np.hypot(_standard_error(samples), (expected_se or {}).get(name, 0))
        allowed = _multiple(len(samples), count) * error + (slack or {}).get(name, 0)
        failures += _misses(name, samples.mean(axis=0), value, allowed)
    _raise_any(failures)


def assert_same_means(runs, other_runs):
    """Two independent sets of replicates agree on every variable of the second."""
    count = sum(np.size(_by_replicate(other_runs[name])[0]) for name in other_runs)
    failures = []
    for name in other_runs:
        ours, theirs = _by_replicate(runs[name]), _by_replicate(other_runs[name])
        assert ours.shape[1:] == theirs.shape[1:], f"{name} has two shapes"
        error = np.hypot(_standard_error(ours), _standard_error(theirs))
        allowed = _multiple(min(len(ours), len(theirs)), count) * error
        failures += _misses(name, ours.mean(axis=0), theirs.mean(axis=0), allowed)
    _raise_any(failures)


def assert_proportions(successes, trials, probabilities):
    """Exact binomial tests of counts from independent trials."""
    successes, trials, probabilities = np.broadcast_arrays(successes, trials, probabilities)
    law = stats.binom(trials, probabilities)
    p_values = 2 * np.minimum(law.cdf(successes), law.sf(successes - 1))
    _raise_any(
        f"at {index}: {successes[index]} of {trials[index]}, for a chance of {probabilities[index]}"
        for index in np.ndindex(p_values.shape)
        if not p_values[index] >= FALSE_ALARM / p_values.size
    )


def assert_uniform(**samples):
    """Kolmogorov-Smirnov tests that each named sample is uniform between 0 and 1."""
    results = {name: stats.kstest(sample, "uniform") for name, sample in samples.items()}
    _raise_any(
        f"{name} is {result.statistic:.3g} from uniform (p = {result.pvalue:.2g})"
        for name, result in results.items()
        if not result.pvalue >= FALSE_ALARM / len(results)
    )


def _by_replicate(samples):
    if hasattr(samples, "dims"):
        samples = samples.transpose("replicate", ...)
    return np.asarray(samples, dtype=float)


def _standard_error(samples):
    return samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def _multiple(replicate_count, comparisons):
    return stats.t.isf(FALSE_ALARM / comparisons / 2, replicate_count - 1)


def _misses(name, found, expected, allowed):
    found, expected, allowed = np.broadcast_arrays(found, expected, allowed)
    rounding = 1e-12 * np.abs(expected)
    return [
        f"{name}{list(index) or ''} is {found[index]:.6g}, "
        f"not within {allowed[index]:.2g} of {expected[index]:.6g}"
        for index in np.ndindex(found.shape)
        if not abs(found[index] - expected[index]) <= allowed[index] + rounding[index]  # NaN fails
    ]


def _raise_any(failures):
    if message := "\n".join(failures):
        raise Mismatch(message)
