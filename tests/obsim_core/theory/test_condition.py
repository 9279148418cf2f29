import math
import subprocess
import sys

import pytest

import obsim
from obsim import Lognormal, MarketMaker, OrderBook, Side

CONSTANT = OrderBook(cancellation="constant")
COUNTER_EXAMPLE = CONSTANT.replace(K=2, limit_rate=[0.5, 2], cancel_rate=[20, 0.1])


@pytest.mark.parametrize("K", [1, 2, 3, 5, 10])
def test_with_unit_rates_it_holds_below_one_over_K(K):
    model = CONSTANT.replace(K=K)
    assert obsim.paper_condition(model).limit_factor == pytest.approx(1 / K)
    assert obsim.paper_condition(model.replace(limit_rate=0.999 / K)).holds
    on_boundary = obsim.paper_condition(model.replace(limit_rate=1 / K))
    assert (on_boundary.holds, on_boundary.margin) == (False, 0)


def test_it_sums_both_sides_and_takes_the_larger_reservoir_in_orders():
    bid = Side(market_rate=3, limit_rate=[0.25], cancel_rate=[2, 4], reservoir=6)
    condition = obsim.paper_condition(CONSTANT.replace(K=2, q=4, bid=bid))
    assert condition.outflow == 1 + 3 + 2 + 6
    assert condition.inflow == 2.25 * (1 + 2 * 6 / 4)
    assert condition.margin == 3


def test_without_limit_orders_no_factor_breaks_it():
    assert obsim.paper_condition(CONSTANT.replace(limit_rate=0)).limit_factor == math.inf


@pytest.mark.parametrize(
    "model",
    [
        OrderBook(),
        OrderBook(cancellation="fractional"),
        CONSTANT.replace(cancel_size=Lognormal(1, 1)),
        MarketMaker(),
    ],
)
def test_it_is_silent_on_other_models(model):
    assert obsim.paper_condition(model) is None


def test_it_holds_for_a_book_that_diverges():
    condition = obsim.paper_condition(COUNTER_EXAMPLE)
    assert condition.holds
    assert (condition.outflow, condition.inflow) == pytest.approx((42.2, 15))
    run = obsim.simulate(COUNTER_EXAMPLE, 2_000_000, burn_in=0, walls=False)
    quarters = run.volume.sel(window=[8, 16, 24, 32])
    assert (quarters.diff("window") > 5_000).all()


def test_the_condition_and_the_theorem_need_no_numpy():
    script = (
        "import sys, obsim; obsim.paper_condition, obsim.ergodicity_theorem;"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
