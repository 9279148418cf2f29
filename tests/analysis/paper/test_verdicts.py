import math

import numpy as np
import pytest

from analysis.paper.claims import verdicts
from analysis.paper.claims.verdicts import FAILS, HOLDS, UNDECIDED, at_least, at_most, equal, near
from analysis.paper.estimates import mean
from obsim_core.statistics.estimates import Estimate, ratio
from tests.statistics import assert_proportions


@pytest.mark.parametrize(
    ("test", "verdict"),
    [
        (equal(Estimate(2.01, 0.01), 2), HOLDS),
        (equal(Estimate(2.05, 0.01), 2), FAILS),  # small, but an identity allows no difference
        (equal(Estimate(2.0, 0.5), 2), UNDECIDED),  # agreement within a wide error shows nothing
        (equal(Estimate(2.05, 0.01, freedom=3), 2), HOLDS),  # four runs hardly know their error
        (equal(Estimate(math.nan, math.nan), 2), UNDECIDED),
        (near(Estimate(2.05, 0.01), 2, 0.1), HOLDS),
        (near(Estimate(2.11, 0.01), 2, 0.1), UNDECIDED),
        (near(Estimate(1.8, 0.01), 2, 0.1), FAILS),
        (at_most(Estimate(6, 0), 6), HOLDS),
        (at_most(Estimate(6, 0), 3.5), FAILS),
        (at_most(Estimate(-1, 1), 0), UNDECIDED),
        (at_least(Estimate(1, 0.01), 0.75), HOLDS),
        (at_least(Estimate(0.5, 0.01), 0.75), FAILS),
    ],
)
def test_verdicts(test, verdict):
    assert test.verdict == verdict


def test_a_claim_off_by_its_tolerance_is_confirmed_once_in_a_hundred_times():
    samples = np.random.default_rng(0).normal(1.1, 0.02, (3000, 5))
    confirmed = sum(near(mean(runs), 1, 0.1).verdict == HOLDS for runs in samples)
    assert_proportions(confirmed, len(samples), verdicts.CONFIRMING_CHANCE)


def test_the_error_of_a_ratio_allows_for_what_its_parts_share():
    rng = np.random.default_rng(1)
    shared = rng.normal(10, 1, (2000, 16))
    pairs = zip(2 * shared + rng.normal(0, 0.1, shared.shape), shared, strict=True)
    estimates = [ratio(top, bottom) for top, bottom in pairs]
    missed = sum(abs(each.value - 2) > each.margin(0.05) for each in estimates)
    assert_proportions(missed, len(estimates), 0.1)


def test_a_ratio_to_nothing_has_no_value():
    assert math.isnan(ratio([0, 0, 0], [0, 0, 0]).value)


def test_the_table_shows_each_verdict_beside_its_numbers():
    claims = [
        verdicts.Claim("a", "One.", equal(Estimate(2.004, 0.012), 2), "So."),
        verdicts.Claim("b", "Two.", at_most(Estimate(6, 0), 3.5), "Thus."),
    ]
    exhibit = verdicts.claims_table(claims)
    assert exhibit.table[1:] == [
        ("One.", "holds", "2.004 ± 0.012", "2", "So."),
        ("Two.", "does not hold", "6", "at most 3.5", "Thus."),
    ]
    assert exhibit.numbers["measured"].tolist() == [2.004, 6]
