"""The usual sampler: one table look-up a step, with cancellations thinned against their caps."""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import keep_separate, step
from obsim_core.kernel.depth import change_queue, keep_areas_precise
from obsim_core.kernel.orders import cancelled_fraction, execute, is_quiet
from obsim_core.kernel.proposals import aim_market_orders, is_accepted, look_up, require_table
from obsim_core.kernel.sizes import draw_size
from obsim_core.kernel.tally import events_in, market_orders_in
from obsim_core.kernel.vectors import select
from obsim_core.order_book import CANCEL


@step
def thinned_steps(book: Any, laws: Any, log: Any, trace: Any, stop: int) -> bool:
    """Take steps until word `stop` of the block. Return early, with True, if a cap is passed."""
    keep_areas_precise(book, 1 / book.table_rates[0], log.passed)
    events_before = log.events
    while log.steps - book.block_step < stop:
        require_table(book, book.best)
        aim_market_orders(book, book.best)
        wait = book.table_waits[uint64(book.best)]
        if book.numerator > 0:
            outcome, size = _fractional_steps(book, laws, log, stop)
        elif book.random_sizes:
            outcome, size = _random_size_steps(book, laws, log, stop)
        else:
            outcome, size = _fixed_size_steps(book, laws, log, stop)
        log.events = events_before + events_in(book.tally)
        if outcome >= 0:
            flow = int(np.int64(book.flows[uint64(outcome)]))
            cell = uint64(book.cells[uint64(outcome)])
            if execute(book, log, trace, flow, cell, size, wait):
                return True
    return False


def _hot_loop(random_sizes: bool, fractional: bool) -> Any:
    @step
    def quiet_steps(book: Any, laws: Any, log: Any, stop: int) -> tuple[int, int]:
        """Steps that change one queue and no more, with no branch that is hard to predict.

        It counts the first order that does more, and returns its outcome and size; or -1.
        """
        keep_separate()
        position, now, tally = uint64(log.steps - book.block_step), book.now, book.tally
        table, wait = book.table_starts[uint64(book.best)], book.table_waits[uint64(book.best)]
        mask, stretch = uint64(book.slot_count - 1), 8 * log.stretches
        # Looking up ahead takes two loads off the chain that each step waits for. At a block's end
        # it reads unfilled words, and drops the result.
        first = look_up(book, table, mask, book.words[position])
        second = look_up(book, table, mask, book.words[position + uint64(1)])
        while True:
            word, outcome, first = book.words[position], first, second
            second = look_up(book, table, mask, book.words[position + uint64(2)])
            cell, size, flow = (
                uint64(book.cells[outcome]),
                book.factors[outcome],
                book.flows[outcome],
            )
            shares = book.shares[cell]
            if random_sizes:
                size *= draw_size(laws, flow >> 1, book.size_words[position], book.generator.spare)
            if fractional:
                size = select(flow >> 1 == CANCEL, -cancelled_fraction(book, shares), size)
            accepted = is_accepted(book, outcome, word, shares)
            book.order_codes[market_orders_in(tally)] = stretch + flow  # stays if it is one
            position, now = position + uint64(1), now + wait
            tally = select(accepted, tally + book.increments[outcome], tally)
            after = select(accepted, max(shares + size, 0), shares)
            if not is_quiet(book, cell, after):
                break
            change_queue(book, cell, shares, after, now)
            if position == uint64(stop):
                accepted = False
                break
        log.steps, book.now, book.tally = book.block_step + np.int64(position), now, tally
        return select(accepted, np.int64(outcome), -1), size

    return quiet_steps


# Each case gets a loop of its own, without the work of the others.
_fixed_size_steps = _hot_loop(random_sizes=False, fractional=False)
_random_size_steps = _hot_loop(random_sizes=True, fractional=False)
# A fixed size comes out the same from any word, filled or not.
_fractional_steps = _hot_loop(random_sizes=True, fractional=True)
