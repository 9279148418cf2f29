"""Rates that fade between events."""

import math

import numpy as np

from obsim_core.kernel.compile import inline
from obsim_core.kernel.memory.layout import DECAYS, FLOWS, Memory
from obsim_core.kernel.records import uint64
from obsim_core.kernel.vectors import WIDTH, load, select, splat, store

_STEPS = 256
_WHOLES = np.array([math.exp(-i) for i in range(_STEPS - 1)] + [0.0])
_PARTS = np.array([math.exp(-i / _STEPS) for i in range(_STEPS)])
_NEGLIGIBLE = 1e-150  # smaller rates become zero, since processors are slow on the very smallest


@inline
def faded(x: float) -> float:
    """`exp(-x)` for `x >= 0`, to a few last bits; zero past 255.

    A call to the C library would cost the loop all its vector registers.
    """
    scaled = x * _STEPS
    scaled = select(scaled < _STEPS**2 - 1, scaled, _STEPS**2 - 1.0)
    index, r = uint64(int(scaled)), (np.floor(scaled) - scaled) / _STEPS
    square = r * r
    series = 1 + r + square * (1 / 2 + r * (1 / 6)) + square * square * (1 / 24 + r * (1 / 120))
    return float(_WHOLES[index >> uint64(8)] * _PARTS[index & uint64(_STEPS - 1)] * series)


@inline
def fade_rates(memory: Memory, flows: int, source: int, wait: float) -> None:
    """Add the jumps of `source`, and then let `wait` pass on the flow's own clock."""
    for first in range(0, flows, WIDTH):
        store(memory.rates, first, load(memory.bases, first))
    for row in range(memory.decay_count):
        factor = splat(faded(memory.decays[uint64(row)] * wait))
        for first in range(0, flows, WIDTH):
            jump = load(memory.jumps, (source * DECAYS + row) * FLOWS + first)
            excess = load(memory.excess, row * FLOWS + first) + jump
            excess = select(splat(_NEGLIGIBLE) < excess, excess, splat(0.0)) * factor
            store(memory.excess, row * FLOWS + first, excess)
            store(memory.rates, first, load(memory.rates, first) + excess)


@inline
def sum_rates(memory: Memory) -> None:
    """After a change to the bases or the excess. Only the paper's flows have such changes."""
    rates = load(memory.bases, 0)
    for row in range(memory.decay_count):
        rates += load(memory.excess, row * FLOWS)
    store(memory.rates, 0, rates)
