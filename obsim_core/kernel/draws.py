"""Random numbers: xoshiro256++ (Blackman and Vigna), and exact normal and gamma samplers.

They are written out so that a library upgrade cannot change the stream of a stored run.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step

LANES = 32  # generators run side by side, so that the compiler can use vector instructions

_LAYERS = 256
_TAIL_START, _LAYER_AREA = 3.6541528853610088, 0.004928673233974658


def _ziggurat_edges() -> Any:
    """Right edges of the equal-area layers under exp(-x^2/2), from the base up."""
    edges = [_LAYER_AREA * math.exp(_TAIL_START**2 / 2), _TAIL_START]
    while len(edges) < _LAYERS:
        height = _LAYER_AREA / edges[-1] + math.exp(-(edges[-1] ** 2) / 2)
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.array([math.exp(-(edge**2) / 2) for edge in _EDGES])


@inline
def _rotate(word: Any, bits: int) -> Any:
    return (word << uint64(bits)) | (word >> uint64(64 - bits))


@inline
def _advance(state: Any, first: int, stride: int) -> Any:
    i, j, k, m = first, first + stride, first + 2 * stride, first + 3 * stride
    a, b, c, d = state[i], state[j], state[k] ^ state[i], state[m] ^ state[j]
    word = _rotate(a + state[m], 23) + a
    state[i], state[j], state[k], state[m] = a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)
    return word


@step
def fill_words(lanes: Any, words: Any, count: int) -> None:
    """Fill at least `count` words, in whole multiples of LANES."""
    for first in range(0, count, LANES):
        for lane in range(LANES):
            words[uint64(first + lane)] = _advance(lanes, lane, LANES)


@inline
def unit_interval(word: Any) -> float:
    """A word as a number strictly between 0 and 1."""
    return (float(np.int64(word >> uint64(12))) + 0.5) * 2.0**-52


@inline
def uniform(generator: Any) -> float:
    return unit_interval(_advance(generator, 0, 1))


@step
def normal_tail(generator: Any, start: float) -> float:
    """A standard normal given that it exceeds `start` > 0 (Marsaglia 1964)."""
    while True:
        excess = -math.log(uniform(generator)) / start
        if -2 * math.log(uniform(generator)) > excess * excess:
            return start + excess


@inline
def normal(generator: Any) -> float:
    """The ziggurat method (Marsaglia and Tsang 2000)."""
    while True:
        word = _advance(generator, 0, 1)
        layer = word & uint64(_LAYERS - 1)
        x: float = (2 * unit_interval(word) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + uint64(1)]:
            return x
        if layer == 0:
            return math.copysign(normal_tail(generator, _TAIL_START), x)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + uint64(1)]
        if low + uniform(generator) * (high - low) < math.exp(-x * x / 2):
            return x


@inline
def gamma(generator: Any, count: int) -> float:
    """The sum of `count` >= 1 unit exponentials (Marsaglia and Tsang 2000)."""
    if count == 1:
        return -math.log(uniform(generator))
    d = count - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(generator)
        root = 1 + c * x
        if root > 0:
            v, u = root * root * root, uniform(generator)
            if u < 1 - 0.0331 * (x * x) * (x * x):
                return d * v
            if math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v
