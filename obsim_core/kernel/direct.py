"""The sampler for books in which thinning would reject nearly every step.

That happens when a rare large order lifts a cap far above the usual queue, as in calibrated models.
This one follows the true cancel rates, as running sums over the levels of each side.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.depth import change_queue, keep_areas_precise
from obsim_core.kernel.draws import fill_words, unit_interval
from obsim_core.kernel.orders import execute, is_quiet
from obsim_core.kernel.proposals import aim_market_orders, is_accepted, look_up, require_table
from obsim_core.kernel.recorder import end_stretch
from obsim_core.kernel.sizes import draw_size
from obsim_core.kernel.tally import increment, market_orders_in
from obsim_core.kernel.vectors import (
    WIDTH,
    bits,
    count_ones,
    last_lane,
    load,
    running_sum,
    select,
    splat,
    store,
)
from obsim_core.order_book import CANCEL

# Sums that have shrunk this much are made afresh, before rounding error can matter.
_SHRINKAGE = 1e-3


@step
def direct_steps(book: Any, laws: Any, log: Any, trace: Any, stop: int) -> bool:
    """Take steps until word `stop` of the block. Return early, with True, if a cap is passed."""
    require_table(book, book.K)  # the table of the empty frame has all but the cancellations
    table, other_rate = book.table_starts[book.K], book.table_rates[book.K]
    start, mask = log.steps - book.block_step, uint64(book.slot_count - 1)
    fill_words(book.generator.lanes, book.choices, stop - start)
    _follow_quotes(book)
    for i in range(stop - start):
        position = uint64(start + i)
        rate = other_rate + book.cancel_totals[0] + book.cancel_totals[1]
        excess = unit_interval(book.choices[i]) * rate - other_rate
        other = look_up(book, table, mask, book.words[position])
        cancels, flow, cell = _choose(book, other, excess)
        size, wait = book.kind_factors[uint64(flow >> 1)], 1 / rate
        if book.random_sizes:
            size *= draw_size(laws, flow >> 1, book.size_words[position], book.generator.spare)
        keep_areas_precise(book, wait, log.passed)
        log.steps, book.now = log.steps + 1, book.now + wait
        if not cancels | is_accepted(book, other, book.words[position], 0):
            end_stretch(log, wait, book.best + 1)
        elif _apply(book, log, trace, flow, cell, size, wait):
            return True
    return False


@inline
def _apply(book: Any, log: Any, trace: Any, flow: int, cell: Any, size: int, wait: float) -> bool:
    """One event, as a stretch of its own. Return whether a cap was passed."""
    book.order_codes[market_orders_in(book.tally)] = 8 * log.stretches + flow
    book.tally, log.events = book.tally + increment(flow), log.events + 1
    best, before, past_cap = book.best, book.shares[cell], False
    after = max(before + size, 0)
    if is_quiet(book, cell, after):
        change_queue(book, cell, before, after, book.now)
    else:
        past_cap = execute(book, log, trace, flow, cell, size, wait)
    if book.best == best:
        end_stretch(log, wait, best + 1)
        _add_cancel_rate(book, flow & 1, cell, book.cancel_rates[cell] * (after - before))
    else:
        _follow_quotes(book)
    return past_cap


@step
def _follow_quotes(book: Any) -> None:
    _sum_cancel_rates(book)
    aim_market_orders(book, book.K)


@inline
def _choose(book: Any, other: Any, excess: float) -> tuple[bool, int, Any]:
    """The cancellation at which the running sums pass `excess`; if that is negative, `other`."""
    side = np.int64(excess >= book.cancel_totals[0])
    target, origin = splat(excess - side * book.cancel_totals[0]), book.origins[uint64(side)]
    level = 0
    for cell in range(origin, origin + book.K, WIDTH):
        level += count_ones(bits(load(book.running_sums, cell) <= target))
    cancels = (excess >= 0) & (level < book.K)
    flow = select(cancels, 2 * CANCEL + side, np.int64(book.flows[other]))
    return cancels, flow, uint64(select(cancels, origin + level, np.int64(book.cells[other])))


@inline
def _add_cancel_rate(book: Any, side: int, changed: Any, gain: float) -> None:
    sums, origin = book.running_sums, book.origins[side]
    level = splat(book.levels[changed])
    for cell in range(origin, origin + book.K, WIDTH):
        gains = select(level <= load(book.levels, cell), splat(gain), splat(0.0))
        store(sums, cell, load(sums, cell) + gains)
    book.cancel_totals[side] += gain
    total = book.cancel_totals[0] + book.cancel_totals[1]
    book.cancel_peak = max(book.cancel_peak, total)
    if total < book.cancel_peak * _SHRINKAGE:
        _sum_cancel_rates(book)


@step
def _sum_cancel_rates(book: Any) -> None:
    for side in range(2):
        origin, total = book.origins[side], 0.0
        for cell in range(origin, origin + book.K, WIDTH):
            sums = running_sum(load(book.cancel_rates, cell) * load(book.shares, cell))
            store(book.running_sums, cell, sums + splat(total))
            total += last_lane(sums)
        book.cancel_totals[side] = total
    book.cancel_peak = book.cancel_totals[0] + book.cancel_totals[1]
