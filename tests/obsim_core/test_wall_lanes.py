"""The wall measurement in vector lanes, against closed forms and the ordinary kernel."""

import math
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from obsim import InputError, Lognormal, OrderBook
from obsim_core.kernel.walls.lanes import DRAW_AGAIN, LANES, MAX_GAP, SLOTS
from obsim_core.runs import Run
from obsim_core.simulators import wall_lanes
from obsim_core.simulators.wall_lanes import Lanes, Search, search_together
from obsim_core.theory.walls import Measurement, search_steps
from tests.statistics import assert_matches, assert_same_means, stacked

BOOK = OrderBook(cancellation="constant")
UNEVEN = BOOK.replace(
    K=5,
    q=3,
    limit_rate=[0.5, 1.5, 0.2, 2, 1],
    cancel_rate=[1, 2, 0.7, 0.5, 3],
    ask={"market_rate": 2.5},
    bid={"limit_rate": [0.9, 0, 0.5, 1, 4]},
)


def measured(model, gap, events, count=32):
    lanes, readings = Lanes(), []
    for first in range(0, count, LANES):
        for replicate in range(first, first + LANES):
            lanes.start(Measurement(model, gap, events), 0, replicate)
        readings += lanes.advance().values()
    return stacked([reading._asdict() for reading in readings])


@pytest.mark.parametrize(
    ("keys", "growth"),
    [
        ({"K": 1, "limit_rate": 3, "q": 7, "bid": {"market_rate": 5}}, [7, -21, -7]),
        ({"K": 2, "limit_rate": (17**0.5 - 1) / 2}, [0, 0, 0]),
        # Each order's chance is a whole number of slots.
        ({"K": 1, "limit_rate": 1, "cancel_rate": 2}, [-2, -2, -2]),
        # Only the second draw can give a limit order.
        ({"K": 1, "limit_rate": 1e-4, "ask": {"market_rate": 0}, "cancel_rate": 0}, None),
    ],
)
def test_walls_grow_at_their_closed_form_rates(keys, growth):
    found = measured(BOOK.replace(**keys), keys["K"], 300_000)["growth"]
    assert_matches({"growth": found if growth else found[:, 0]}, {"growth": growth or 1e-4})


@pytest.mark.parametrize(
    ("model", "gap"),
    [
        (UNEVEN, 4),
        (BOOK.replace(K=MAX_GAP, limit_rate=0.6, market_rate=8), MAX_GAP),
        # Queues between the walls grow far past what a block holds in 16 bits.
        (BOOK.replace(K=3, limit_rate=[1, 30, 0], bid={"limit_rate": [0, 0, 1]}), 3),
    ],
)
def test_a_reading_has_the_law_of_the_ordinary_kernels(model, gap):
    run, simulator = Run(events=102_400).for_walls(), model.simulator()
    theirs = stacked([simulator.wall_growth(gap, run, n, None)._asdict() for n in range(32)])
    assert_same_means(measured(model, gap, run.events), theirs)


def test_no_chance_is_rounded_to_slots():
    lanes, model = Lanes(), UNEVEN.replace(cancel_exponent=10)
    lane = lanes._lanes[lanes.start(Measurement(model, 5, 1), 0, 0)]
    count = lane["outcomes"]
    chances = np.bincount(lane["slots"], minlength=2**16) / SLOTS
    kept = lane["kept"][:count].clip(0, 1)
    for outcomes, shares in ((np.arange(count), kept), (lane["partners"][:count], 1 - kept)):
        np.add.at(chances, lane["orders"][outcomes], chances[DRAW_AGAIN] * shares / count)
    codes, rates = wall_lanes._orders(model, 5)
    np.testing.assert_allclose(chances[codes], rates / model.fixed_rate, 1e-9, 1e-17)


def test_a_search_does_not_depend_on_those_beside_it():
    def failing():
        yield [Measurement(BOOK, 10, 1)]
        raise InputError("too large")

    def searches():
        models = UNEVEN, BOOK.replace(K=2), BOOK.replace(K=12), BOOK.replace(bid={"limit_rate": 0})
        made = [Search(search_steps(m, 10**5 * (1 + n)), 0, n) for n, m in enumerate(models)]
        return [*made, Search(failing(), 0, 0)]

    *together, failure = search_together(searches(), lambda _: None)
    assert together == [search_together([each], lambda _: None)[0] for each in searches()[:-1]]
    assert str(failure) == "too large" and together[-1].value == math.inf


@pytest.mark.parametrize(
    "keys",
    [
        {"K": MAX_GAP + 1},
        {"cancel_size": Lognormal(1, 0)},
        {"signs": {"exponent": 0.5}},
        {"cancellation": "fractional"},
    ],
    ids=str,
)
def test_other_models_keep_the_ordinary_kernel(keys):
    assert wall_lanes.serves(BOOK) and not wall_lanes.serves(BOOK.replace(**keys))


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 processor")
def test_every_vector_width_gives_the_same_bits(tmp_path):
    code = """
import obsim
from obsim_core.kernel.walls.lanes import advance_lanes
found = obsim.boundary("model.K=2,10", "model.limit_exponent=0,1", "run.events=1e6", quiet=True)
print(found.to_dict()["data_vars"], "%ymm" in "".join(advance_lanes.inspect_asm().values()))
"""

    def printed(name, **settings):
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(tmp_path / name)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment).rsplit(
            b" ", 1
        )

    widest, _ = printed("host")
    assert printed("sse2", NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="") == [widest, b"False\n"]
