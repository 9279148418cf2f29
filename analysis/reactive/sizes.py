"""The laws of order sizes, and of the queues far from the quotes."""

import numpy as np

from analysis.reactive.bins import Bins
from analysis.reactive.frames import OUT_OF_VIEW, Frames
from obsim_core.arrays import Floats, Ints
from obsim_core.kernel.compile import jit
from obsim_core.models.reactive import BEHIND, FLOW_NAMES, INSIDE, MAX_SIZES
from obsim_core.orders import LIMIT

# Sizes are gathered in groups, two to an octave, and each group stands for its mean.
_PART_GROUPS, _GROUPS = 40, MAX_SIZES
_LEAST_ORDERS = 20  # a law with fewer borrows from the neighbouring bins of queues
_FAR_SHARE, _FAR_QUEUES = 0.1, 200


class SizeTally:
    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        self._orders = np.zeros((2, len(FLOW_NAMES), len(bins.queue) + 1, _GROUPS))  # counts, sums
        self._queues = np.zeros((bins.K, _GROUPS, 2))  # seconds and share-seconds, by offset

    def add(self, frames: Frames) -> None:
        kept = frames.is_modelled
        queue, size, adds = frames.queues[kept], frames.orders.size[kept], frames.orders.kind[kept] == LIMIT
        taken = np.where(size > queue, 1.0 + size - queue, size / np.maximum(queue, 1))
        marks = np.where(adds, size, taken)
        groups = (_PART_GROUPS + np.sign(marks - 1) * np.ceil(2 * abs(np.log2(marks)))).clip(0, _GROUPS - 1)
        where = frames.flows[kept], np.searchsorted(self._bins.queue, queue, "right"), groups.astype(int)
        np.add.at(self._orders[0], where, 1)
        np.add.at(self._orders[1], where, marks)
        _add_queues(frames.shares, frames.best, frames.waits, self._queues)

    def laws(self) -> list[Floats]:
        """For each flow and bin of queues, each size followed by its weight."""
        laws, bins = [], np.arange(self._orders.shape[2])
        for flow in range(len(FLOW_NAMES)):
            for own in bins:
                for reach in bins:
                    counts, sums = self._orders[:, flow, abs(bins - own) <= reach].sum(1)
                    if counts.sum() >= _LEAST_ORDERS:
                        break
                sizes = sums[counts > 0] / counts[counts > 0]
                if INSIDE <= flow <= BEHIND:
                    sizes = sizes.round()
                laws.append(np.c_[sizes, counts[counts > 0]].ravel() if len(sizes) else np.ones(2))
        return laws

    def far_queues(self) -> Ints:
        """Equally likely queues, from the farthest tenth of what the file showed."""
        shown = self._queues[::-1, :, 0].sum(1).cumsum()
        first = len(shown) - 1 - np.searchsorted(shown, _FAR_SHARE * shown[-1])
        seconds, areas = self._queues[first:].sum(0).T
        # Each stands for a slice of the law, and holds its mean: so the tail keeps its weight.
        empty = min(round(_FAR_QUEUES * seconds[0] / seconds.sum()), _FAR_QUEUES - 1)
        if not areas.any():
            seconds, areas = self._queues.sum(0).T
        cuts = np.linspace(0, seconds[1:].sum(), _FAR_QUEUES - empty + 1)
        held = np.interp(cuts, np.r_[0, seconds[1:].cumsum()], np.r_[0, areas[1:].cumsum()])
        return np.r_[np.zeros(empty), (np.diff(held) / np.diff(cuts)).round().clip(1)].astype(np.int64)


@jit
def _add_queues(frames: Ints, best: Ints, waits: Floats, tally: Floats) -> None:
    for order in range(len(waits)):
        for side in range(2):
            for level in range(best[order], frames.shape[2]):
                shares = frames[order, side, level]
                if shares == OUT_OF_VIEW:
                    break
                group = min(1 + int(2 * np.log2(shares)), _GROUPS - 1) if shares else 0
                tally[level - best[order], group, 0] += waits[order]
                tally[level - best[order], group, 1] += waits[order] * shares
