"""The autocorrelation of trade signs at the lags 1, 2, 4..., in bounded memory.

Each trade is one bit of a ring, so that 64 pairs of trades are compared at once.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from obsim_core.arrays import Floats
from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.records import Row, Word, int64, uint64
from obsim_core.kernel.vectors import count_ones

SIGN_LAGS = 22
_SHORT_LAGS = 6  # those within a word


class SignCounts:
    trades: int
    sells: int
    word: Word  # the trades that do not yet fill one
    flips: Annotated[Row[int], SIGN_LAGS]  # pairs of unlike sign


def new_ring(lags: int) -> NDArray[np.uint64]:
    return np.zeros(2 ** max(1, min(lags, SIGN_LAGS) - _SHORT_LAGS), np.uint64)


@inline
def add_signs(counts: SignCounts, ring: Row[Word], codes: Row[int], count: int) -> None:
    """The lowest bit of each code is a trade's side."""
    done = 0
    while done < count:
        word, filled = counts.word, counts.trades & 63
        taken = min(64 - filled, count - done)
        for i in range(taken):
            word |= uint64(codes[uint64(done + i)] & 1) << uint64(filled + i)
        counts.word, counts.trades, done = word, counts.trades + taken, done + taken
        if filled + taken == 64:
            _count_word(counts, ring)


@inline
def finish_signs(counts: SignCounts, ring: Row[Word]) -> None:
    if counts.trades & 63:
        _count_word(counts, ring)


@step
def _count_word(counts: SignCounts, ring: Row[Word]) -> None:
    index, word, wrap = (counts.trades - 1) >> 6, counts.word, ring.size - 1
    used = ~uint64(0) >> uint64(-counts.trades & 63)
    ring[index & wrap], counts.word = word, 0
    counts.sells += count_ones(int64(word))
    for power in range(_SHORT_LAGS):
        lag = uint64(1 << power)
        earlier = word << lag | ring[index - 1 & wrap] >> (uint64(64) - lag)
        paired = used if index else used & ~uint64(0) << lag
        counts.flips[power] += count_ones(int64((word ^ earlier) & paired))
    power, words = _SHORT_LAGS, 1
    while words <= min(index, wrap):
        counts.flips[power] += count_ones(int64((word ^ ring[index - words & wrap]) & used))
        power, words = power + 1, 2 * words


def sign_autocorrelation(counts: np.void, lags: int, are_fair: bool) -> Floats:
    """Signs known to be fair keep their mean of 0: with long memory, the sample's is far off."""
    found, trades = np.full(lags, np.nan), int(counts["trades"])
    known = min(lags, SIGN_LAGS, (trades // 8).bit_length())
    squared_mean = 0.0 if are_fair or not trades else (1 - 2 * int(counts["sells"]) / trades) ** 2
    if squared_mean < 1:
        products = 1 - 2 * counts["flips"][:known] / (trades - (1 << np.arange(known)))
        found[:known] = (products - squared_mean) / (1 - squared_mean)
    return found
