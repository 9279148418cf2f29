"""Rates that fade between events."""

import math
from typing import NamedTuple

import numpy as np

from obsim_core.kernel.compile import inline
from obsim_core.kernel.memory.layout import FLOWS, Memory, Proposal
from obsim_core.kernel.records import Row, uint64
from obsim_core.kernel.vectors import (
    Vector,
    bits_float,
    first_of_half,
    float_bits,
    load,
    lower_half,
    select,
    splat,
    store,
)
from obsim_core.models.memory import MAX_DECAYS

_STEP_BITS = 10
_STEPS = 2**_STEP_BITS  # in each halving
PER_E_FOLD = _STEPS / math.log(2)
_MOST_STEPS = 400.0 * _STEPS
# Subtracting a shifted count of steps takes the halvings off a float's exponent. The steps within
# a halving would spoil its other bits, so the table has them added beforehand.
_SHIFT = 52 - _STEP_BITS
_PARTS = np.array([2 ** (-i / _STEPS) for i in range(_STEPS)]).view(np.uint64)
_PARTS += np.arange(_STEPS, dtype=np.uint64) << _SHIFT
_ROUNDER = 2.0**52  # adding this leaves the nearest whole number in the lowest bits
_CEILING_START = _ROUNDER + 1023 * _STEPS + 1  # the exponent of 1, and a step to spare for rounding
_C1, _C2, _C3 = (PER_E_FOLD**-n / math.factorial(n) for n in (1, 2, 3))
NEGLIGIBLE = 1e-150  # rates are kept off the very smallest floats, on which processors are slow


class Excess(NamedTuple):
    flows: Vector  # a half
    first: float  # lane 0 again, which is ready sooner than the vector
    loss: float  # how far the chosen flow's own rate fell


@inline
def faded(steps: float) -> float:
    """`exp(-steps / PER_E_FOLD)` to a few last bits, but no less than 400 halvings leave.

    A call to the C library would cost the loop all its vector registers, and twice the time.
    """
    coarse, fine = split_fade(steps)
    return coarse * fine


@inline
def split_fade(steps: float) -> tuple[float, float]:
    """`faded` as two factors. The second is ready later, so a product should take it last."""
    steps = select(steps < _MOST_STEPS, steps, _MOST_STEPS)
    index, rest = float_bits(steps + _ROUNDER), np.rint(steps) - steps
    coarse = bits_float(_PARTS[index % uint64(_STEPS)] - (index << uint64(_SHIFT)))
    return coarse, (1 + _C1 * rest) + rest * rest * (_C2 + _C3 * rest)


@inline
def fade_ceiling(steps: float) -> float:
    """Up to 7% over `faded`, and ready much sooner: straight lines between the powers of two."""
    steps = select(steps < _MOST_STEPS, steps, _MOST_STEPS)
    return bits_float(float_bits(_CEILING_START - steps) << uint64(_SHIFT))


@inline
def over_wait(rate: float, proposal: Proposal) -> float:
    return rate * proposal.distance / proposal.pace


@inline
def load_half(row: Row[float], place: int) -> Vector:
    return lower_half(load(row, place))


@inline
def fade_excess(memory: Memory, proposal: Proposal, choice: int) -> Excess:
    """For the paper's four flows: add the last event's jumps, and then let the wait pass.

    `choice` is one more than a flow, or 0 for none.
    """
    if memory.decay_count == 0:
        return Excess(lower_half(splat(0.0)), 0.0, 0.0)
    flows, first, loss = _fade_row(memory, 0, proposal, choice)
    if not proposal.simple:
        for row in range(1, memory.decay_count):
            own = _fade_row(memory, row, proposal, choice)
            flows, first, loss = flows + own.flows, first + own.first, loss + own.loss
    return Excess(flows, first, loss)


@inline
def _fade_row(memory: Memory, row: int, proposal: Proposal, choice: int) -> Excess:
    coarse, fine = split_fade(over_wait(memory.decay_steps[uint64(row)], proposal))
    before, sums = lower_half(with_jump(memory, row * FLOWS)), memory.unfaded
    sums[0] = first_of_half(before)
    store(sums, 1, before)
    own = sums[uint64(choice)] - sums[uint64(choice + 1)]
    flows = before * lower_half(splat(coarse * fine))
    store(memory.excess, row * FLOWS, flows)
    return Excess(flows, first_of_half(before) * coarse * fine, own - own * coarse * fine)


@inline
def with_jump(memory: Memory, place: int) -> Vector:
    jump = load(memory.jumps, memory.source * MAX_DECAYS * FLOWS + place)
    return load(memory.excess, place) + jump
