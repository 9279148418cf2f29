"""Random models and books for property tests."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from obsim_core.models.order_book import Lognormal, OrderBook, Side
from obsim_core.simulators.reference import Book

CANCELLATIONS = ("proportional", "constant", "fractional")

positive_rates = st.floats(0.05, 5) | st.sampled_from([1e-3, 1.0, 1e3])
rates = st.just(0.0) | positive_rates | positive_rates
lognormals = st.builds(Lognormal, v=st.floats(-1, 4), s=st.floats(0, 1.5))


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )


@st.composite
def books(draw, K, step=1, deepest=6):
    """Any book whose sides agree on the spread, and whose queues are multiples of `step`."""
    spread = draw(st.integers(1, K + 1))

    def side():
        return tuple(
            0 if level < spread else step * draw(st.integers(int(level == spread), deepest))
            for level in range(1, K + 1)
        )

    return Book(side(), side())


@st.composite
def models(draw, cancellations=CANCELLATIONS, cancel_rates=rates, random_sizes=False, max_K=6):
    K = draw(st.integers(1, max_K))

    def side(start, market_rates):
        return Side(
            market_rate=draw(market_rates),
            limit_rate=draw(st.lists(rates, min_size=K, max_size=K)),
            cancel_rate=draw(st.lists(cancel_rates, min_size=K, max_size=K)),
            reservoir=draw(st.integers(1, 6)),
            start=start,
        )

    # A positive market rate on either side keeps the model from running out of events.
    market_rates = draw(st.permutations([rates, positive_rates]))
    ask, bid = map(side, draw(books(K)), market_rates)
    sizes = st.none() | lognormals if random_sizes else st.none()
    return OrderBook(
        K=K,
        ask=ask,
        bid=bid,
        q=draw(st.integers(1, 4)),
        cancellation=draw(st.sampled_from(cancellations)),
        cancel_fraction=draw(st.sampled_from([0.1, 1 / 3, 0.5, 0.7, 1.0])),
        market_size=draw(sizes),
        limit_size=draw(sizes),
        cancel_size=draw(sizes),
    )
