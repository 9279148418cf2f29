"""Order sizes, drawn ahead of the events that use them.

A lognormal size comes from an alias table of its rounded law. The table's last outcome stands for
all larger sizes, which are then drawn from the normal tail, so nothing is cut off.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.alias import build_alias
from obsim_core.kernel.compile import jit, step
from obsim_core.kernel.draws import fill_words, normal, normal_tail
from obsim_core.kernel.layout import BLOCK, SIZE_BITS, SIZE_LAW, SIZE_OUTCOMES
from obsim_core.order_book import LIMIT, Lognormal


@functools.lru_cache(maxsize=64)
def size_laws(sizes: tuple[int | Lognormal, ...]) -> Any:
    """One record for each kind of order."""
    laws = np.zeros(len(sizes), SIZE_LAW)
    for law, size in zip(laws, sizes, strict=True):
        if not isinstance(size, Lognormal):
            law["fixed"] = size
        elif size.s == 0:
            law["fixed"] = max(1, math.floor(math.exp(size.v) + 0.5))
        else:
            law["v"], law["s"] = size.v, size.s
            _tabulate(size.v, size.s, law["cuts"], law["partners"])
    return laws


@jit
def _tabulate(v: float, s: float, cuts: Any, partners: Any) -> None:
    weights, above = np.empty(SIZE_OUTCOMES), 1.0
    for size in range(1, SIZE_OUTCOMES):
        beyond = math.erfc((math.log(size + 0.5) - v) / s / math.sqrt(2)) / 2
        weights[size - 1], above = above - beyond, beyond
    weights[-1] = above
    build_alias(weights, partners, np.empty(SIZE_OUTCOMES, np.int64))
    for column in range(SIZE_OUTCOMES):
        cuts[column] = uint64(weights[column] * 2.0 ** (64 - SIZE_BITS))


@step
def refill_sizes(draws: Any, laws: Any, counts: Any, first_time: bool) -> None:
    """Count the sizes that each flow has used, and replace them. Removals are negative."""
    for flow in range(6):
        law, start = laws[flow // 2], flow * BLOCK
        sign = 1.0 if flow // 2 == LIMIT else -1.0
        used = BLOCK if first_time else np.int64(draws.cursors[flow]) - start
        if not first_time:
            counts[flow] += used
        draws.cursors[flow] = start
        if law.fixed == 0:
            _draw_lognormal(draws, law, sign, start, used)
        elif first_time:
            for i in range(start, start + BLOCK):
                draws.sizes[uint64(i)] = sign * law.fixed


@step
def _draw_lognormal(draws: Any, law: Any, sign: float, start: int, count: int) -> None:
    fill_words(draws.lanes, draws.size_words, count)
    for i in range(count):
        word = draws.size_words[i]
        column = word >> uint64(64 - SIZE_BITS)
        partner = uint64(law.partners[column])
        # Masks instead of a branch, which would be mispredicted half the time.
        kept = uint64(0) - uint64(word & uint64(2 ** (64 - SIZE_BITS) - 1) < law.cuts[column])
        size = float(np.int64(partner ^ ((partner ^ column) & kept)) + 1)
        if size == SIZE_OUTCOMES:
            size = _draw_large(draws.generator, law)
        draws.sizes[uint64(start + i)] = sign * size


@step
def _draw_large(generator: Any, law: Any) -> float:
    start = (math.log(SIZE_OUTCOMES - 0.5) - law.v) / law.s
    z = normal_tail(generator, start) if start > 1 else normal(generator)
    while z < start:
        z = normal(generator)
    return float(np.floor(math.exp(law.v + law.s * z) + 0.5))
