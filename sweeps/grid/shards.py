"""A grid's runs in parts of equal cost, which separate jobs find without a word between them."""

import heapq

import numpy as np

from obsim_core.arrays import Floats, Ints

_BLOCKS_PER_SHARD = 64


def shard_of_runs(seconds: Floats, replicates: int, count: int) -> Ints:
    """From 1 to `count` for each run, given the cost of one run at each point.

    Successive runs stay together in blocks, since they share a chunk of the store. Each shard gets
    blocks from all over the grid, since the true cost varies over it more than the estimate does.
    """
    costs = np.repeat(seconds, replicates)
    ends = np.cumsum(costs)
    marks = np.floor((ends - costs) * (count * _BLOCKS_PER_SHARD / ends[-1]))
    starts = np.flatnonzero(np.diff(marks, prepend=-1))
    lengths = np.diff(starts, append=len(costs))
    # Only sums in a fixed order enter here, so every machine rounds them alike.
    block_costs = np.diff(ends[starts + lengths - 1], prepend=0)
    loads = [(0.0, shard) for shard in range(1, count + 1)]
    shards = np.empty(len(starts), np.int64)
    for block in np.argsort(-block_costs, kind="stable"):  # the dearest to the least loaded
        load, shards[block] = loads[0]
        heapq.heapreplace(loads, (load + block_costs[block], loads[0][1]))
    return np.repeat(shards, lengths)


def name_shards(shards: Ints, count: int) -> str:
    """Such as `shards 2,5-7 of 8`, in the form that `sbatch --array` takes."""
    spans = np.split(shards, np.flatnonzero(np.diff(shards) > 1) + 1)
    listed = ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
    return f"shards {listed} of {count}" if len(shards) > 1 else f"shard {listed}/{count}"
