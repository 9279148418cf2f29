"""The queues of the prices that enter the frame.

Each is a function of a counter, so a trace needs only the counter's first value to rebuild them.
"""

import statistics
from collections.abc import Sequence

from obsim_core.kernel.compile import inline
from obsim_core.kernel.records import Row, uint64
from obsim_core.kernel.vectors import high_product


def edge_queue(far_queues: Sequence[int]) -> int:
    """The shares at the quote when the frame is empty."""
    return statistics.median_low(queue for queue in far_queues if queue)


@inline
def entering_queue(far_queues: Row[int], choices: int, counter: int) -> int:
    """The mixing is that of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = uint64(counter) * uint64(0x9E3779B97F4A7C15)
    word = (word ^ word >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> uint64(27)) * uint64(0x94D049BB133111EB)
    return far_queues[high_product(word ^ word >> uint64(31), uint64(choices))]
