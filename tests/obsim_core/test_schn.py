"""The paper's example, SCHN.PA, against values measured with a plain Algorithm 1."""

import numpy as np
import pytest

import obsim
from tests.statistics import Mismatch, assert_matches, replicates

LEVELS = np.array([1, 2, 3, 5, 10, 20, 30])
DEPTH = np.array([349, 1054, 1667, 1974, 1756, 998, 287])

# Name: value, standard error.
MEASURED = {
    "mean_spread": (1.1184, 0.0003),
    "spread_law": ([0.8855, 0.1109, 0.0035], [0.0003, 0.0003, 0.0001]),
    "event_rate": (6.840, 0.003),
    "sigma2_event": (0.00329, 0.00005),
    "sigma2_time": (0.0225, 0.0004),
    "depth": (DEPTH, 0.005 * DEPTH),
    "trade_price_variance": (0.746, 0.001),
    "trade_mid_variance": (0.1465, 0.0005),
    "trade_price_autocorrelation": (-0.418, 0.001),
}


def assert_matches_measured(model, events):
    runs = replicates(model, events)
    over_one_trade, over_two_trades = runs["signature_trade_price"][:, :2].T
    runs |= {
        "spread_law": runs["spread_law"][:, :3],
        "depth": runs["mean_depth"].mean(axis=1)[:, LEVELS - 1],
        "trade_price_variance": over_one_trade,
        "trade_mid_variance": runs["signature_trade"][:, 0],
        "trade_price_autocorrelation": over_two_trades / over_one_trade - 1,
    }
    expected, errors = ({name: pair[i] for name, pair in MEASURED.items()} for i in (0, 1))
    assert_matches(runs, expected, expected_se=errors)


@pytest.mark.slow
def test_the_measured_values():
    assert_matches_measured(obsim.load_model("schn"), 4_000_000)


def test_cancel_rates_five_percent_off_fail():
    with pytest.raises(Mismatch, match="depth"):
        assert_matches_measured(obsim.load_model("schn").replace(cancel_scale=1.05), 1_000_000)
