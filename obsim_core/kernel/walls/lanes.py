"""Eight wall measurements at once, one in each lane, with no branch that depends on the book.

The walls pin the frame, so no price ever shifts, and nothing behind a wall can matter. A side's
queues are held by *depth*, in ticks in front of its own wall. A vector holds one depth for both
sides of every lane. Each lane has its own rates and generator, so its numbers do not depend on
what the others hold.
"""

from typing import Annotated

from obsim_core.kernel.alias import draw_outcome
from obsim_core.kernel.compile import inline, jit, keep_cold, keep_separate, step
from obsim_core.kernel.draws import Generator, fill_words, next_word
from obsim_core.kernel.records import Row, Short, ShortIndex, Table, Word, dtype_of, uint64
from obsim_core.kernel.walls import shorts
from obsim_core.kernel.walls.shorts import add, equal, greater, larger, masked, splat, subtract
from obsim_core.variables import WINDOWS

LANES = shorts.WIDTH // 2
MAX_GAP = 24  # a step's cost grows with the gap, and by 32 the ordinary kernel is as fast
BLOCK = 512  # events of each lane
SLOTS = 2**12
MAX_OUTCOMES = 4 * MAX_GAP + 3

# An order is a byte for each side. Its lowest two bits hold one more than the change of the queue,
# the next marks a market order, and the rest hold the gap less the order's level.
NOTHING, TAKES, ADDS, AT_BEST, LEVEL_SHIFT = 1, 0, 2, 4, 3
DRAW_AGAIN = 2**16 - 1  # no order has this code


class Lane:
    """An order gets the whole slots that its chance fills. The fractions left over share the other
    slots, where a second draw of 64 bits picks among them. So no chance is rounded to slots."""

    slots: Annotated[Row[ShortIndex], SLOTS]
    generator: Generator
    outcomes: int
    orders: Annotated[Row[ShortIndex], MAX_OUTCOMES]
    kept: Annotated[Row[float], MAX_OUTCOMES]  # the alias table of the fractions
    partners: Annotated[Row[int], MAX_OUTCOMES]
    gap: int  # 0 while the lane is idle
    queues: Annotated[Table[int], MAX_GAP, 2]  # in orders, by depth and side
    blocks: int
    checkpoints: Annotated[Row[int], WINDOWS + 1]  # in blocks; the first ends the burn-in
    passed: int
    # At each checkpoint, by side.
    walls: Annotated[Table[int], WINDOWS + 1, 2]
    inner: Annotated[Table[int], WINDOWS + 1, 2]


class Work:
    orders: Annotated[Row[ShortIndex], BLOCK * LANES]  # by step and lane
    queues: Annotated[Row[Short], MAX_GAP * shorts.WIDTH]  # by depth, lane and side
    best: Annotated[Row[Short], shorts.WIDTH]  # the depth of each quote
    words: Annotated[Row[Word], BLOCK // 4]


LANE, WORK = dtype_of(Lane), dtype_of(Work)

# No block can empty a queue this long, so 16 bits can stand in for any longer one.
_LONG = BLOCK + 1


@jit
def advance_lanes(lanes: Row[Lane], works: Row[Work], blocks: int) -> None:
    """No lane may be taken past its last checkpoint."""
    work, depths = works[0], 0
    for lane in lanes:
        depths = max(depths, lane.gap)
    for _ in range(blocks):
        for number in range(LANES):
            if lanes[number].gap:
                _draw_orders(lanes[number], work, number)
                _lend_queues(lanes[number], work, number, depths)
        _apply_orders(work, depths)
        for number in range(LANES):
            if lanes[number].gap:
                _take_queues(lanes[number], work, number)


@inline
def _draw_orders(lane: Lane, work: Work, number: int) -> None:
    fill_words(lane.generator.lanes, work.words, BLOCK // 4)
    for i in range(BLOCK // 4):
        word = work.words[i]
        for part in range(4):
            order = lane.slots[word >> uint64(16 * part) & uint64(SLOTS - 1)]
            if order == DRAW_AGAIN:
                order = _draw_again(lane)
            work.orders[uint64((4 * i + part) * LANES + number)] = order


@step
def _draw_again(lane: Lane) -> ShortIndex:
    keep_cold()
    word = next_word(lane.generator.spare)
    return lane.orders[draw_outcome(lane.kept, lane.partners, 0, lane.outcomes, word)]


@inline
def _lend_queues(lane: Lane, work: Work, number: int, depths: int) -> None:
    for side in range(2):
        place, best = 2 * number + side, 0
        for depth in range(depths):
            queue = min(lane.queues[depth, side], _LONG)
            work.queues[uint64(depth * shorts.WIDTH + place)] = queue
            best = max(best, depth * (queue > 0))
        work.best[uint64(place)] = best


@step
def _apply_orders(work: Work, depths: int) -> None:
    keep_separate()
    zero, one, best = splat(0), splat(1), shorts.load(work.best, 0)
    for i in range(BLOCK):
        order = shorts.load_bytes(work.orders, i)
        change = subtract(masked(order, splat(3)), one)
        at_best = masked(order, splat(AT_BEST))
        # A level counts from the opposite quote. Behind the wall, the depth is negative.
        at_level = subtract(shorts.shift_right(order, splat(LEVEL_SHIFT)), shorts.swap_pairs(best))
        target = add(masked(best, greater(at_best, zero)), masked(at_level, equal(at_best, zero)))
        best = depth = zero
        for row in range(depths):
            queue = add(shorts.load(work.queues, row), masked(change, equal(target, depth)))
            shorts.store(work.queues, row, larger(queue, zero))
            best, depth = larger(best, masked(depth, greater(queue, zero))), add(depth, one)


@inline
def _take_queues(lane: Lane, work: Work, number: int) -> None:
    for depth in range(lane.gap):
        for side in range(2):
            after = work.queues[uint64(depth * shorts.WIDTH + 2 * number + side)]
            lane.queues[depth, side] += after - min(lane.queues[depth, side], _LONG)
    lane.blocks += 1
    if lane.blocks == lane.checkpoints[lane.passed]:
        for side in range(2):
            lane.walls[lane.passed, side] = lane.queues[0, side]
            for depth in range(1, lane.gap):
                lane.inner[lane.passed, side] += lane.queues[depth, side]
        lane.passed += 1
