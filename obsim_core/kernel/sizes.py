"""Order sizes: parts of a queue, and lognormal ones from an alias table of their rounded law.

The table's outcome 0 stands for all sizes past it. Those come from the normal tail, so none is cut
off.
"""

import functools
import math
from fractions import Fraction
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from obsim_core.arrays import Records
from obsim_core.kernel.alias import build_alias
from obsim_core.kernel.compile import inline, jit, keep_cold, step
from obsim_core.kernel.draws import normal, normal_tail
from obsim_core.kernel.records import Row, Table, Word, dtype_of, int64, uint64
from obsim_core.kernel.vectors import high_product, select
from obsim_core.models.order_book import Lognormal

_BITS = 10
_OUTCOMES = 2**_BITS


class SizeLaws:
    """By kind of order."""

    v: Annotated[Row[float], 3]
    s: Annotated[Row[float], 3]
    # A column's upper bits are the chance of its own size, and its lower bits are the other size.
    columns: Annotated[Table[Word], 3, _OUTCOMES]


_LAWS = dtype_of(SizeLaws)


def fixed_size(size: int | Lognormal) -> int | None:
    if not isinstance(size, Lognormal):
        return size
    return max(1, math.floor(math.exp(size.v) + 0.5)) if size.s == 0 else None


@functools.lru_cache(maxsize=64)
def size_laws(sizes: tuple[int | Lognormal, ...]) -> Records:
    """The laws by kind of order. That of a fixed size is left at zero."""
    laws = np.zeros(1, _LAWS)
    for kind, size in enumerate(sizes):
        if isinstance(size, Lognormal) and size.s > 0:
            laws["v"][0, kind], laws["s"][0, kind] = size.v, size.s
            _tabulate(size.v, size.s, laws["columns"][0, kind])
    return laws


@jit
def _tabulate(v: float, s: float, columns: Row[Word]) -> None:
    weights, above = np.empty(_OUTCOMES), 1.0
    for size in range(1, _OUTCOMES):
        beyond = math.erfc((math.log(size + 0.5) - v) / s / math.sqrt(2)) / 2
        weights[size], above = above - beyond, beyond
    weights[0] = above
    partners = np.empty(_OUTCOMES, np.int64)
    build_alias(weights, partners, np.empty(_OUTCOMES, np.int64))
    for column in range(_OUTCOMES):
        kept = min(int(max(weights[column], 0.0) * 2.0 ** (64 - _BITS)), 2 ** (64 - _BITS) - 1)
        columns[column] = uint64(kept) << uint64(_BITS) | uint64(partners[column])


@inline
def draw_size(laws: SizeLaws, kind: int, word: Word, spare: Row[Word]) -> int:
    lower = uint64(_OUTCOMES - 1)
    column = laws.columns[uint64(kind), word & lower]
    size = select(word | lower < column, word, column) & lower
    return int(int64(size)) if size else _draw_large(laws.v[kind], laws.s[kind], spare)


@step
def _draw_large(v: float, s: float, spare: Row[Word]) -> int:
    keep_cold()
    start = (math.log(_OUTCOMES - 0.5) - v) / s
    z = normal_tail(spare, start) if start > 1 else normal(spare)
    while z < start:
        z = normal(spare)
    return int(min(math.exp(v + s * z) + 0.5, 2.0**62))  # far past any volume


def fixed_point(fraction: Fraction) -> NDArray[np.uint64]:
    """In units of 2**-128, rounded up and less one. The low word is first."""
    upper, lower = divmod(math.ceil(fraction * 2**128) - 1, 2**64)
    return np.array([lower, upper], np.uint64)


@inline
def part_of_queue(fraction: Row[Word], shares: int) -> int:
    """Rounded up, in fixed point: floats would be a share off on long queues."""
    queue, lower, upper = uint64(shares), fraction[0], fraction[1]
    middle = queue * upper
    carry = middle + high_product(queue, lower) < middle
    return int(int64(high_product(queue, upper)) + carry + (shares > 0))
