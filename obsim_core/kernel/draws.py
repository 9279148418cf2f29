"""Random numbers: xoshiro256++ (Blackman and Vigna), and exact normal and gamma samplers.

They are written out so that a library upgrade cannot change the stream of a stored run.
"""

import math
from typing import Annotated

import numpy as np

from obsim_core.arrays import Floats
from obsim_core.kernel.compile import inline, keep_cold, step
from obsim_core.kernel.records import Index, Row, Word, dtype_of, int64, uint64
from obsim_core.kernel.vectors import bits_float, select

LANES = 32  # generators run side by side, so that the compiler can use vector instructions


class Generator:
    """Words in bulk come from the lanes; the few that a rejection needs come from the spare."""

    lanes: Annotated[Row[Word], 4 * LANES]
    spare: Annotated[Row[Word], 4]


GENERATOR = dtype_of(Generator)

_BITS_OF_ONE = 1023 << 52
_LAYERS = 256
_TAIL_START, _EXPONENTIAL_TAIL_START = 3.6541528853610088, 7.69711747013105


def _ziggurat(power: int, tail_start: float, layer_area: float) -> tuple[Floats, Floats]:
    """Right edges and heights of equal-area layers under `exp(-x**power / power)`, base first."""

    def density(x: float) -> float:
        return math.exp(-(x**power) / power)

    edges = [layer_area / density(tail_start), tail_start]
    while len(edges) < _LAYERS:
        height = layer_area / edges[-1] + density(edges[-1])
        edges.append((-power * math.log(height)) ** (1 / power))
    edges.append(0.0)
    return np.array(edges), np.array([density(edge) for edge in edges])


_EDGES, _HEIGHTS = _ziggurat(2, _TAIL_START, 0.004928673233974658)
_EXPONENTIAL_EDGES, _EXPONENTIAL_HEIGHTS = _ziggurat(
    1, _EXPONENTIAL_TAIL_START, (_EXPONENTIAL_TAIL_START + 1) * math.exp(-_EXPONENTIAL_TAIL_START)
)


@inline
def _rotate(word: Word, bits: int) -> Word:
    return (word << uint64(bits)) | (word >> uint64(64 - bits))


@inline
def _advance(state: Row[Word], first: int, stride: int) -> Word:
    i, j, k, m = first, first + stride, first + 2 * stride, first + 3 * stride
    a, b, c, d = state[i], state[j], state[k] ^ state[i], state[m] ^ state[j]
    word = _rotate(a + state[m], 23) + a
    state[i], state[j], state[k], state[m] = a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, 45)
    return word


@step
def fill_words(lanes: Row[Word], words: Row[Word], count: int) -> None:
    """Fill at least `count` words, in whole multiples of LANES."""
    for first in range(0, count, LANES):
        for lane in range(LANES):
            words[uint64(first + lane)] = _advance(lanes, lane, LANES)


@inline
def unit_interval(word: Word) -> float:
    """A word as a number strictly between 0 and 1."""
    return bits_float(word >> uint64(12) | uint64(_BITS_OF_ONE)) - (1 - 2.0**-53)


@inline
def next_word(spare: Row[Word]) -> Word:
    return _advance(spare, 0, 1)


@inline
def uniform(spare: Row[Word]) -> float:
    return unit_interval(next_word(spare))


@step
def normal_tail(spare: Row[Word], start: float) -> float:
    """A standard normal given that it exceeds `start` > 0 (Marsaglia 1964)."""
    while True:
        excess = -math.log(uniform(spare)) / start
        if -2 * math.log(uniform(spare)) > excess * excess:
            return start + excess


@inline
def _ziggurat_point(word: Word) -> tuple[float, Index]:
    layer = word & uint64(_LAYERS - 1)
    return (float(int64(word) >> 11) + 0.5) * 2.0**-52 * _EDGES[layer], layer


@inline
def _normal_from(word: Word, spare: Row[Word]) -> float:
    """The ziggurat method (Marsaglia and Tsang 2000)."""
    x, layer = _ziggurat_point(word)
    return x if abs(x) < _EDGES[layer + uint64(1)] else _normal_past_edge(x, layer, spare)


@step
def _normal_past_edge(x: float, layer: Index, spare: Row[Word]) -> float:
    while abs(x) >= _EDGES[layer + uint64(1)]:
        if layer == 0:
            return math.copysign(normal_tail(spare, _TAIL_START), x)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + uint64(1)]
        if low + uniform(spare) * (high - low) < math.exp(-x * x / 2):
            break
        x, layer = _ziggurat_point(next_word(spare))
    return x


@step
def normal(spare: Row[Word]) -> float:
    return _normal_from(next_word(spare), spare)


@inline
def _exponential_point(word: Word) -> tuple[float, Index]:
    layer = word & uint64(_LAYERS - 1)
    return unit_interval(word) * _EXPONENTIAL_EDGES[layer], layer


@inline
def exponential_from(word: Word, spare: Row[Word]) -> float:
    x, layer = _exponential_point(word)
    if x < _EXPONENTIAL_EDGES[layer + uint64(1)]:
        return x
    return _exponential_past_edge(x, layer, spare)


@step
def _exponential_past_edge(x: float, layer: Index, spare: Row[Word]) -> float:
    keep_cold()
    while x >= _EXPONENTIAL_EDGES[layer + uint64(1)]:
        if layer == 0:
            return _EXPONENTIAL_TAIL_START - math.log(uniform(spare))
        low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[layer + uint64(1)]
        if low + uniform(spare) * (high - low) < math.exp(-x):
            break
        x, layer = _exponential_point(next_word(spare))
    return x


@step
def gamma(spare: Row[Word], shape: float) -> float:
    """The sum of `shape` >= 1 unit exponentials (Marsaglia and Tsang 2000)."""
    return _gamma_from(shape, normal(spare), uniform(spare), spare)


@step
def _gamma_from(shape: float, x: float, u: float, spare: Row[Word]) -> float:
    d = shape - 1 / 3
    while True:
        root = 1 + x / math.sqrt(9 * d)
        v = root * root * root
        if root > 0 and math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v
        x, u = normal(spare), uniform(spare)


@inline
def fill_gammas(
    generator: Generator,
    shapes: Row[int],
    count: int,
    words: Row[Word],
    xs: Row[float],
    out: Row[float],
) -> None:
    """As `gamma`, for each shape. `words` and `xs` are room to work in.

    With `t = x / sqrt(9d)`, the logarithm of the chance to accept is `-3d` times the integral of
    `s^3 / (1 + s)` from 0 to `t`. Bounding that settles nearly all draws without a logarithm.
    """
    fill_words(generator.lanes, words, count)
    for i in range(count):
        xs[i] = _normal_from(words[i], generator.spare)
    fill_words(generator.lanes, words, count)
    for i in range(count):
        d = shapes[i] - 1 / 3
        t = xs[i] / math.sqrt(9 * d)
        root, slack = 1 + t, 1 - unit_interval(words[i])
        accepted = 0.75 * d * (t * t) * (t * t) < slack * select(root < 1, root, 1.0)
        out[i] = select(accepted, d * (root * root * root), -1.0)
    for i in range(count):
        if out[i] < 0:
            u = unit_interval(words[i])
            out[i] = _gamma_from(float(shapes[i]), xs[i], u, generator.spare)
