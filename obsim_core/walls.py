"""The wall criterion for constant cancellation, and the search for the limit rate where it turns.

A book diverges by building two walls: an ask queue and a bid queue at most K ticks apart, so that
neither can push the other out of the frame. If two bottomless walls both grow at some gap, the
book is transient. That it is stable otherwise is a conjecture.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from obsim_core.order_book import OrderBook

# From a model, a gap and a number of events: the growth of the ask wall, of the bid wall and of
# their mean; and its standard errors.
Measure: TypeAlias = Callable[[OrderBook, int, int], tuple[Any, Any]]

_STAGE_SHARES = (1 / 128, 1 / 32, 1 / 8, 3 / 4)  # of the events; bisection takes the rest
_BISECTIONS, _MAX_DOUBLINGS, _MAX_MOVES = 6, 40, 8
_FEWEST_EVENTS = 2000


class Estimate(NamedTuple):
    value: float
    error: float


def deciding_gaps(model: OrderBook) -> range:
    """The gaps at which walls must be measured; none if the model cannot build walls.

    With flat rates, the widest gap shields the walls best from market orders. Cancellations that
    scale with a queue allow walls only short of the first fed level that has any.
    """
    first, end = 1, model.K + 1
    if model.cancellation != "constant":
        first = min(_first_positive(flow.limit_rates, 1) for flow in model.flows)
        end = min(_first_positive(flow.cancel_rates, first) for flow in model.flows)
    return range(model.K if first < end and model.has_flat_rates else first, end)


def _first_positive(rates: Sequence[float], level: int) -> int:
    return next((i for i in range(level, len(rates) + 1) if rates[i - 1]), len(rates) + 1)


def slower_wall(model: OrderBook, growth: Sequence[float], errors: Sequence[float]) -> Estimate:
    """The growth that decides one gap.

    Like sides have the same growth, and their mean measures it far better than either: while one
    wall is shielded from market orders, the other tends to be exposed.
    """
    ask, bid = (flow._replace(start=()) for flow in model.flows)
    *sides, mean = map(Estimate, growth, errors)
    return mean if ask == bid else min(sides)


def critical_factor(model: OrderBook, events: int, measure: Measure) -> Estimate:
    """The factor on all limit rates at which walls begin to grow, from about `events` events.

    Short runs bisect it. Ever longer pairs of runs, ever closer on both sides, then refine it.
    """
    search = _Search(model, measure)
    estimate = search.bisect(events // 200)
    for share in _STAGE_SHARES:
        if not 0 < estimate.value < math.inf:
            break
        if share == _STAGE_SHARES[-1]:
            # The best of several noisy gaps would be biased, so fresh runs measure the favourite.
            del search.gaps[1:]
        estimate = search.refine(estimate, int(events * share / 2))
    return estimate


class _Search:
    def __init__(self, model: OrderBook, measure: Measure) -> None:
        self._model, self._measure = model, measure
        self.gaps = list(deciding_gaps(model))

    def bisect(self, events: int) -> Estimate:
        def grows(factor: float) -> bool:
            return max(self._growths(factor, events).values()).value > 0

        ask = self._model.flows[0]
        near = (ask.market_rate + max(ask.cancel_rates)) / (max(ask.limit_rates) or 1) or 1.0
        stride = 0.5 if grows(near) else 2.0
        for _ in range(_MAX_DOUBLINGS):
            if grows(near * stride) == (stride > 1):
                break
            near *= stride
        else:
            return Estimate(math.inf if stride > 1 else 0.0, 0.0)
        low, high = sorted((near, near * stride))
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if grows(middle) else (middle, high)
        return Estimate(low, 0.07 * low)

    def refine(self, guess: Estimate, events: int) -> Estimate:
        centre, reach = guess.value, min(max(3 * guess.error / guess.value, 1e-4), 0.3)
        for _ in range(_MAX_MOVES):
            low, high = centre * (1 - reach), centre * (1 + reach)
            at_low, at_high = self._growths(low, events), self._growths(high, events)
            below, above = max(at_low.values()), max(at_high.values())
            if below.value < 0 < above.value:
                self._keep_contenders(at_low, at_high)
                rise = above.value - below.value
                error = math.hypot(above.value * below.error, below.value * above.error) / rise**2
                return Estimate(low - below.value / rise * (high - low), error * (high - low))
            if (below.value < 0) == (above.value <= 0):
                centre = high if below.value < 0 else low
            reach = min(1.5 * reach, 0.3)
        return Estimate(centre, reach * centre)

    def _growths(self, factor: float, events: int) -> dict[int, Estimate]:
        model = self._model.replace(limit_scale=self._model.limit_scale * factor)
        each = max(events // len(self.gaps), _FEWEST_EVENTS)
        return {gap: slower_wall(model, *self._measure(model, gap, each)) for gap in self.gaps}

    def _keep_contenders(self, at_low: dict[int, Estimate], at_high: dict[int, Estimate]) -> None:
        """Best first."""
        sums = {gap: at_low[gap].value + at_high[gap].value for gap in self.gaps}
        best = max(self.gaps, key=sums.__getitem__)
        slack = {gap: 6 * max(at_high[gap].error, at_high[best].error) for gap in self.gaps}
        kept = [gap for gap in self.gaps if sums[gap] >= sums[best] - slack[gap]]
        self.gaps = sorted(kept, key=sums.__getitem__, reverse=True)
