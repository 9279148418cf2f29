"""Order sizes. Unless all are 1, they are drawn ahead, into a pool for each field of the tally.

Lognormal ones come from an alias table of their rounded law. Its outcome 0 stands for all sizes
past the table. Those come from the normal tail, so none is cut off.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.alias import build_alias
from obsim_core.kernel.compile import inline, jit, keep_cold, step
from obsim_core.kernel.draws import fill_words, normal, normal_tail
from obsim_core.kernel.layout import TALLY_BITS
from obsim_core.kernel.poisson.tally import FIELD_MASK, FLOW_FIELDS, count_in
from obsim_core.kernel.vectors import select
from obsim_core.models.order_book import Lognormal
from obsim_core.orders import LIMIT

_BITS = 10
_OUTCOMES = 2**_BITS

# A column has the share that it keeps in its upper bits, and its other outcome in the lower.
_LAWS = np.dtype([("v", "f8", 3), ("s", "f8", 3), ("columns", "u8", (3, _OUTCOMES))], align=True)


def fixed_size(size: int | Lognormal) -> int | None:
    if not isinstance(size, Lognormal):
        return size
    return max(1, math.floor(math.exp(size.v) + 0.5)) if size.s == 0 else None


@functools.lru_cache(maxsize=64)
def size_laws(sizes: tuple[int | Lognormal, ...]) -> Any:
    """The laws by kind of order. That of a fixed size is left at zero."""
    laws = np.zeros(1, _LAWS)
    for kind, size in enumerate(sizes):
        if isinstance(size, Lognormal) and size.s > 0:
            laws["v"][0, kind], laws["s"][0, kind] = size.v, size.s
            _tabulate(size.v, size.s, laws["columns"][0, kind])
    return laws


@jit
def _tabulate(v: float, s: float, columns: Any) -> None:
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
def next_size(book: Any, tally: Any, outcome: Any, pooled: bool) -> int:
    """Negative for a removal. A rejected step sees it, but leaves it for the next."""
    if not pooled:
        return int(np.int64(book.signs[outcome]))
    used = tally >> uint64(book.field_shifts[outcome]) & uint64(FIELD_MASK)
    return int(book.size_pools[uint64(book.pool_starts[outcome]) + used])


@step
def refill_pools(book: Any, laws: Any, tally: Any) -> None:
    """Draw anew the sizes that the events of `tally` used."""
    for field in FLOW_FIELDS:
        kind, count, pool = (
            field >> 1,
            count_in(tally, field),
            book.size_pools[field << TALLY_BITS :],
        )
        sign = 1 if kind == LIMIT else -1
        if book.fixed_sizes[kind]:
            for i in range(count):
                pool[i] = sign * book.fixed_sizes[kind]
        else:
            fill_words(book.generator.lanes, book.size_words, count)
            for i in range(count):
                pool[i] = sign * _draw_size(laws, kind, book.size_words[i], book.generator.spare)


@inline
def _draw_size(laws: Any, kind: int, word: Any, spare: Any) -> int:
    lower = uint64(_OUTCOMES - 1)
    column = laws.columns[uint64(kind), word & lower]
    size = select(word | lower < column, word, column) & lower
    return int(np.int64(size)) if size else _draw_large(laws.v[kind], laws.s[kind], spare)


@step
def _draw_large(v: float, s: float, spare: Any) -> int:
    keep_cold()
    start = (math.log(_OUTCOMES - 0.5) - v) / s
    z = normal_tail(spare, start) if start > 1 else normal(spare)
    while z < start:
        z = normal(spare)
    return int(min(math.exp(v + s * z) + 0.5, 2.0**62))  # far past any volume
