"""The choice of runs, against a made-up model whose verdicts are known."""

import math

import numpy as np
import pytest

from analysis.maps.refinement import Refiner, Step, Trial, brackets


def refined(refiner, values, boundary, rng=None):
    """Walls grow by the distance past the boundary, relative to it, with an error of 4 / sqrt(n).

    With no `rng`, they are read without noise, and the refiner is not told of them.
    """

    def trial(value, events):
        error = 4 / math.sqrt(events)
        growth = (value - boundary) / abs(boundary or 1) + (rng.normal(0, error) if rng else 0)
        walls = (growth, error) if rng else ()
        if abs(growth) <= 3.2 * error:
            return Trial(value, events, "undecided", 1, *walls)
        return Trial(value, events, "unstable" if growth > 0 else "stable", math.nan, *walls)

    row, spent = {value: trial(value, 10**4) for value in values}, 0
    for _ in range(200):
        if not (steps := list(refiner.narrowing_steps(row.values()))):
            [bracket] = brackets(row.values())
            return bracket, spent
        row |= {step.value: trial(*step) for step in steps}
        spent += sum(step.events for step in steps)
    pytest.fail("it does not end")


def bills(rng):
    """Over those of the luckiest even grid: points 1% apart, the boundary halfway between two."""
    luckiest = math.log(6, 1.01) * (3.2 * 4 / 0.005) ** 2
    for boundary in (2, 1.5, *np.random.default_rng(0).uniform(1, 2, 200)):
        bracket, spent = refined(Refiner(0.01, (10**4,)), np.linspace(0.5, 3, 6), boundary, rng)
        assert bracket.low.value < boundary < bracket.high.value <= 1.01001 * bracket.low.value
        yield spent / luckiest


def test_aiming_by_the_walls_takes_a_tenth_of_even_the_luckiest_grid():
    assert np.quantile(list(bills(np.random.default_rng(1))), 0.95) < 0.1


def test_halving_takes_a_tenth_of_a_grid_that_needs_no_luck():
    """The cheapest has points a third of 1% apart, and leaves two undecided."""
    assert max(bills(None)) < 3 * 1.5**2 / 10


@pytest.mark.parametrize(
    ("refiner", "values", "boundary", "width"),
    [
        (Refiner(0.01, (10**4,), is_whole=True), [1, 40], 17.5, 1),
        (Refiner(0.01, (10**4,), least_value=1), [-1, 0, 1], 0, 0.01),
        (Refiner(0.01, (10**4,)), [-5, -1], -2, 0.02),
        (Refiner(0.01, (10**4,)), [1e-6, 1e6], 3, 0.03),
    ],
)
def test_whole_numbers_zero_and_wide_ranges(refiner, values, boundary, width):
    bracket, _ = refined(refiner, values, boundary)
    assert bracket.low.value < boundary < bracket.high.value and bracket.width <= width


def test_runs_are_lengthened_only_where_that_should_help():
    row = [
        Trial(1, 100, "undecided", 5e4, is_added=True),
        Trial(2, 100, "undecided", 2e5),  # more than there is to spend
        Trial(3, 100, "undecided", math.nan),
        Trial(4, 100, "stable", 6000),  # its diffusion is undecided
        Trial(5, 100, "stable", 7000),
        Trial(6, 100, "stable", 200, is_added=True),
        Trial(7, 100, "undecided", 200),  # in a bracket
        Trial(8, 100, "unstable", math.nan),
    ]
    steps = Refiner(0.01, (100, 400)).lengthening_steps(row, affordable=1e5)
    assert list(steps) == [Step(1, 800), Step(4, 800)]


def test_a_whole_number_that_alone_is_undecided_is_lengthened():
    row = [Trial(n, 100, answer, 1) for n, answer in enumerate(["stable", "undecided", "unstable"])]
    assert list(Refiner(0.01, (100,), is_whole=True).narrowing_steps(row)) == [Step(1, 400)]
