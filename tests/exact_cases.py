"""Six small books and their exact stationary values, good to about 1e-5.

The numbers come from a separate solution of the generator matrix and its Poisson equation, not
from obsim's solver. `mean_depth` is `[ask, bid]`, each by level.
"""

from obsim_core.models.order_book import OrderBook, Side

EXACT_CASES = [
    (
        OrderBook(
            K=1,
            market_rate=1,
            limit_rate=1,
            cancel_rate=0.5,
            reservoir=2,
            cancellation="proportional",
        ),
        {
            "mean_spread": 1.418792,
            "mean_depth": [[0.993169], [0.993169]],
            "event_rate": 4.993169,
            "drift_time": 0.0,
            "sigma2_time": 0.262504,
            "sigma2_event": 0.052573,
        },
    ),
    (
        OrderBook(
            K=2,
            market_rate=1,
            limit_rate=1,
            cancel_rate=1,
            reservoir=1,
            cancellation="proportional",
        ),
        {
            "mean_spread": 1.91598,
            "mean_depth": [[0.520024, 0.72293], [0.520024, 0.72293]],
            "event_rate": 8.485908,
            "drift_time": 0.0,
            "sigma2_time": 1.508425,
            "sigma2_event": 0.177756,
        },
    ),
    (
        OrderBook(
            K=3,
            market_rate=1,
            limit_rate=0.5,
            cancel_rate=1,
            reservoir=1,
            cancellation="proportional",
        ),
        {
            "mean_spread": 2.725147,
            "mean_depth": [[0.253937, 0.376583, 0.485553], [0.253937, 0.376583, 0.485553]],
            "event_rate": 7.232146,
            "drift_time": 0.0,
            "sigma2_time": 2.182735,
            "sigma2_event": 0.30181,
        },
    ),
    (
        OrderBook(
            K=1, market_rate=1, limit_rate=1, cancel_rate=1, reservoir=1, cancellation="constant"
        ),
        {
            "mean_spread": 1.587465,
            "mean_depth": [[0.587465], [0.587465]],
            "event_rate": 6.0,
            "drift_time": 0.0,
            "sigma2_time": 0.587465,
            "sigma2_event": 0.097911,
        },
    ),
    (
        OrderBook(
            K=2, market_rate=1, limit_rate=0.5, cancel_rate=1, reservoir=1, cancellation="constant"
        ),
        {
            "mean_spread": 2.315122,
            "mean_depth": [[0.27237, 0.426034], [0.27237, 0.426034]],
            "event_rate": 8.0,
            "drift_time": 0.0,
            "sigma2_time": 1.161699,
            "sigma2_event": 0.145212,
        },
    ),
    (
        OrderBook(
            K=2,
            market_rate=1.5,
            limit_rate=[0.9, 0.4],
            cancel_rate=[1.0, 0.5],
            reservoir=2,
            cancellation="proportional",
            bid=Side(market_rate=0.5, reservoir=1),
        ),
        {
            "mean_spread": 1.938247,
            "mean_depth": [[0.584328, 0.922238], [0.510159, 0.619529]],
            "event_rate": 6.465371,
            "drift_time": 0.131369,
            "sigma2_time": 0.950405,
            "sigma2_event": 0.144586,
        },
    ),
]
