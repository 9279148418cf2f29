"""Latent liquidity: an order from outside draws an opposing one later.

Each delay has `P(delay > t) = (1 + t / seconds) ** -0.5`, but they are not independent. A long
order's impact is the small difference of two large flows, and a book answers a ragged flow a little
otherwise than a steady one. So a side's time is cut into *turns*, in each of which one order is
expected, and exactly one comes, at a uniform point of that expectation.

The waiting orders have no bound, so past `COHORTS` a side, those nearest in age are held as one.
"""

import math

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.draws import uniform
from obsim_core.kernel.memory.layout import COHORTS, Latent, Order
from obsim_core.kernel.records import Row, Word

_NEAR = 1e-4  # of an expected order


@step
def draw_opponent(latent: Latent, order: Order, now: float, spare: Row[Word]) -> None:
    if not (order.filled and latent.chance and uniform(spare) < latent.chance):
        return
    side = 1 - order.side
    _grow_older(latent, max(now - latent.aged, 0.0))
    if latent.lengths[side] == COHORTS:
        _merge_nearest(latent, side)
    place = side * COHORTS + latent.lengths[side]
    latent.spans[place], latent.shares[place] = latent.seconds, order.filled
    latent.orders[place], latent.expected[place] = 1, 1.0
    latent.lengths[side] += 1
    latent.rates[side] += _rate(latent, place)
    _schedule(latent, spare)


@step
def wake_opponent(latent: Latent, order: Order, spare: Row[Word]) -> None:
    """Set the order that comes now, if any."""
    _grow_older(latent, latent.wait)
    for side in range(2):
        if latent.lengths[side] and latent.ahead[side] < _NEAR:
            if latent.beyond[side]:
                _release(latent, side, order, spare)
            else:
                _begin_turn(latent, side, uniform(spare))
            break
    _schedule(latent, spare)


@inline
def _rate(latent: Latent, place: int) -> float:
    return 0.5 * latent.expected[place] / latent.spans[place]


@step
def _grow_older(latent: Latent, wait: float) -> None:
    latent.aged += wait
    for side in range(2):
        come = rate = 0.0
        for place in range(side * COHORTS, side * COHORTS + latent.lengths[side]):
            span, expected = latent.spans[place], latent.expected[place]
            inverse = 1 / (span + wait)
            left = expected * math.sqrt(span * inverse)
            latent.spans[place], latent.expected[place] = span + wait, left
            come, rate = come + (expected - left), rate + 0.5 * left * inverse
        latent.ahead[side] -= come
        latent.rates[side] = rate


@step
def _schedule(latent: Latent, spare: Row[Word]) -> None:
    """A step of Newton's method. The rates only fall, so it never passes what lies ahead."""
    latent.wait = math.inf
    for side in range(2):
        if latent.is_reseeded and latent.beyond[side]:
            rest = latent.ahead[side] + latent.beyond[side]
            latent.ahead[side] = rest * uniform(spare)
            latent.beyond[side] = rest - latent.ahead[side]
        if latent.rates[side]:
            latent.wait = min(latent.wait, max(latent.ahead[side], 0.0) / latent.rates[side])
    latent.due, latent.is_reseeded = latent.aged + latent.wait, 0


@step
def _release(latent: Latent, side: int, order: Order, spare: Row[Word]) -> None:
    """The order stays among the expected ones until its turn ends."""
    point, place = uniform(spare) * latent.rates[side], side * COHORTS
    last = place + latent.lengths[side] - 1
    while place < last and point >= _rate(latent, place):
        point, place = point - _rate(latent, place), place + 1
    shares, orders = latent.shares[place], latent.orders[place]
    order.side, order.shares = side, shares // orders + (uniform(spare) * orders < shares % orders)
    latent.shares[place], latent.orders[place] = shares - order.shares, orders - 1
    latent.ahead[side], latent.beyond[side] = latent.ahead[side] + latent.beyond[side], 0.0


@step
def _begin_turn(latent: Latent, side: int, point: float) -> None:
    latent.ahead[side], latent.beyond[side] = latent.ahead[side] + point, 1 - point
    latent.rates[side] = 0.0
    for place in range(side * COHORTS + latent.lengths[side] - 1, side * COHORTS - 1, -1):
        latent.expected[place] = latent.orders[place]
        latent.rates[side] += _rate(latent, place)
        if latent.orders[place] == 0:
            _remove(latent, side, place)


@step
def _merge_nearest(latent: Latent, side: int) -> None:
    """Into one with their total rate."""
    spans, older = latent.spans, side * COHORTS
    for place in range(older + 1, older + COHORTS - 1):
        if spans[place] * spans[older + 1] < spans[older] * spans[place + 1]:
            older = place
    rate = _rate(latent, older) + _rate(latent, older + 1)
    latent.orders[older] += latent.orders[older + 1]
    latent.shares[older] += latent.shares[older + 1]
    latent.expected[older] += latent.expected[older + 1]
    spans[older] = 0.5 * latent.expected[older] / rate
    _remove(latent, side, older + 1)


@step
def _remove(latent: Latent, side: int, gone: int) -> None:
    latent.lengths[side] -= 1
    for place in range(gone, side * COHORTS + latent.lengths[side]):
        latent.spans[place] = latent.spans[place + 1]
        latent.orders[place] = latent.orders[place + 1]
        latent.shares[place] = latent.shares[place + 1]
        latent.expected[place] = latent.expected[place + 1]
