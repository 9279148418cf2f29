"""Walker's alias method: one table look-up draws from any finite law."""

import numpy as np

from obsim_core.kernel.compile import inline, jit, step
from obsim_core.kernel.draws import unit_interval
from obsim_core.kernel.records import Row, Word, int64, uint64
from obsim_core.kernel.vectors import high_product, select


@step
def build_alias(weights: Row[float], partners: Row[int], stack: Row[int]) -> float:
    """Turn weights into the share of its column that each outcome keeps; return their sum.

    The rest of column `i` goes to outcome `partners[i]`. This is Vose's construction: `stack`
    holds the underfull columns at its front and the overfull ones at its back.
    """
    size, total = weights.size, 0.0
    for i in range(size):
        total += weights[i]
    under, over, scale = 0, size, size / total
    for i in range(size):
        weights[i] *= scale
        partners[i] = i
        if weights[i] < 1:
            stack[under] = i
            under += 1
        else:
            over -= 1
            stack[over] = i
    while under > 0 and over < size:
        taker, giver = stack[under - 1], stack[over]
        partners[taker] = giver
        weights[giver] -= 1 - weights[taker]
        if weights[giver] < 1:
            stack[under - 1] = giver
            over += 1
        else:
            under -= 1
    return total


@jit
def tabulate(weights: Row[float], partners: Row[int]) -> None:
    """`build_alias` for Python to call."""
    build_alias(weights, partners, np.empty(weights.size, np.int64))


@inline
def draw_outcome(kept: Row[float], partners: Row[int], first: int, size: int, word: Word) -> int:
    """From the table of `size` columns that starts at `first`."""
    column = int64(high_product(word, uint64(size)))
    place = uint64(first + column)
    return select(unit_interval(word * uint64(size)) < kept[place], column, partners[place])
