"""Second moments of the stationary mid-price (section 6.4 of the paper).

An event from `x` to `y` moves the price by `eta`. Let `b(x)` be the conditional drift, and let
`g` solve `-Q g = b - pi b`. The price, less its mean drift, plus `g(book)`, is a martingale, so

    sigma2_time = sum over events of pi(x) * rate * (eta + g(y) - g(x)) ** 2

The same formula for `eta - drift_event`, over the event rate, gives `sigma2_event`. That equals
the paper's series `c[0] + 2 * (c[1] + c[2] + ...)` in the autocovariances `c` of `eta`.
"""

import numpy as np

from obsim_core.theory.markov import Chain, Vector


def mean_per_second(chain: Chain, by_event: Vector) -> float:
    return float(chain.stationary @ chain.per_second(by_event))


def variance_per_second(chain: Chain, change: Vector) -> float:
    """The long-run variance of the sum of `change` over the events."""
    g = chain.solve_poisson(chain.per_second(change))
    return mean_per_second(chain, (change + g[chain.target] - g[chain.source]) ** 2)


def autocovariances(chain: Chain, centred: Vector, max_lag: int) -> Vector:
    """`c[0..max_lag]` in event time, for changes of mean zero.

    With `P` the embedded chain, `w` the law after an event weighted by its change, and `m` the
    mean change at the next event, `c[k] = w P ** (k - 1) m`.
    """
    event_rate = float(chain.stationary @ chain.event_rate)
    weighted_law = _weighted_arrivals(chain, centred) / event_rate
    rates, ahead = chain.matrix(1.0), chain.per_second(centred) / chain.event_rate
    covariances = [mean_per_second(chain, centred**2) / event_rate]
    for _ in range(max_lag):
        covariances.append(float(weighted_law @ ahead))
        ahead = np.asarray(rates @ ahead) / chain.event_rate
    return np.array(covariances)


def signature_in_events(covariances: Vector) -> Vector:
    """The variance over `h` events, divided by `h`, at the same lags; NaN at `h = 0`."""
    gained_by_event = 2 * np.cumsum(covariances[:-1]) - covariances[0]
    return np.append(np.nan, np.cumsum(gained_by_event) / np.arange(1, len(covariances)))


def signature_in_seconds(chain: Chain, change: Vector, seconds: Vector) -> Vector:
    """The variance over `t` seconds, divided by `t`; at `t = 0`, its limit.

    With `w` the stationary flow into each state weighted by `eta`, and `-Q h = g`, it is

        pi(rate * eta ** 2) + 2 * w g - 2 * (w h - w exp(Q t) h) / t
    """
    g = chain.solve_poisson(chain.per_second(change))
    h = chain.solve_poisson(g)
    w = _weighted_arrivals(chain, change)
    signature = np.full(len(seconds), mean_per_second(chain, change**2))
    # The difference over `t` loses its digits at times so short that the limit is as good.
    later = seconds * chain.event_rate.max() > 1e-7
    remaining = np.array([rest @ h for rest in chain.evolve(w, seconds[later])])
    signature[later] += 2 * (w @ g - (w @ h - remaining) / seconds[later])
    return signature


def _weighted_arrivals(chain: Chain, change: Vector) -> Vector:
    """The stationary rate of events into each state, each weighted by its change."""
    weights = chain.stationary[chain.source] * chain.rate * change
    return np.bincount(chain.target, weights, chain.size).astype(np.float64)
