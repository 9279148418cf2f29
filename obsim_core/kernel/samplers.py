"""Two exact ways to pick the next event. Each takes steps until word `stop` of the block.

The thinned sampler makes one table look-up a step. Where it would reject nearly everything, as in
an almost empty book, the direct one follows the true cancel rate and scans for the level instead.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.draws import unit_interval
from obsim_core.kernel.layout import CANCEL_RATE, CEILING, FLOOR, SHARES, Book, Recorder
from obsim_core.kernel.orders import cancelled_fraction, execute, set_queue
from obsim_core.kernel.proposals import look_up
from obsim_core.kernel.recorder import end_stretch, is_tracing
from obsim_core.order_book import CANCEL, MARKET

# A running total that has shrunk this much is summed afresh, before rounding error can matter.
_SHRINKAGE = 1e-3


@step
def thinned_steps(book: Book, draws: Any, recorder: Recorder, stop: int) -> bool:
    """Return early, with True, if a queue passes its cap."""
    state, log, cells = book.state[0], recorder.log[0], book.cells
    while draws.position < stop:
        if state.numerator > 0:
            flow, cell, change = _quiet_steps(state, cells, book.table, draws, log, stop, True)
        else:
            flow, cell, change = _quiet_steps(state, cells, book.table, draws, log, stop, False)
        if change and execute(state, cells, book.margins, log, recorder.trace, flow, cell, change):
            return True
    return False


@inline
def _quiet_steps(
    state: Any, cells: Any, table: Any, draws: Any, log: Any, stop: int, fractional: bool
) -> tuple[Any, Any, float]:
    """The hot loop, free of unpredictable branches: steps that change one queue and no more.

    It returns the first order that needs `execute`, or a change of 0 if there is none.
    """
    position, now, events = uint64(draws.position), state.now, log.events
    wait, column_shift = 1 / state.table_rate, state.column_shift
    slack = -np.inf if is_tracing(log) else 0.0  # a trace takes every event the long way
    flow, cell, pending = table[0].flow, table[0].cell, 0.0
    while position < uint64(stop):
        row, offset = look_up(table, column_shift, draws.words[position])
        proposal = table[row]
        position, now = position + uint64(1), now + wait
        cell, flow = proposal.cell, proposal.flow
        shares = cells[SHARES, cell]
        accepted = offset < proposal.base + shares * proposal.slope
        cursor = draws.cursors[flow]
        draws.cursors[flow] = cursor + uint64(accepted)
        events += accepted
        size = draws.sizes[cursor] * accepted
        change = size
        if fractional:
            cancels = flow >= 2 * CANCEL
            change = size * (not cancels) - cancelled_fraction(state, shares) * cancels
        after = max(0.0, shares + change)
        if after < cells[FLOOR, cell] or after > cells[CEILING, cell] + slack:
            pending = size
            break
        set_queue(cells, cell, after, now)
    log.steps += np.int64(position) - draws.position
    draws.position, state.now, log.events = position, now, events
    return np.int64(flow), np.int64(cell), pending


@step
def direct_steps(book: Book, draws: Any, recorder: Recorder, stop: int) -> bool:
    """Takes two words an event. Returns early, with True, if a queue passes its cap."""
    state, log, cells = book.state[0], recorder.log[0], book.cells
    while draws.position < stop:
        position = uint64(draws.position)
        rate = state.table_rate + state.cancel_total
        excess = unit_interval(draws.words[position]) * rate - state.table_rate
        cell = _scan(state, cells, excess) if excess >= 0 else -1
        flow = 2 * CANCEL + (cell >= state.K)
        if cell < 0:
            row, _ = look_up(book.table, state.column_shift, draws.words[position + uint64(1)])
            flow, cell = np.int64(book.table[row].flow), np.int64(book.table[row].cell)
        change = draws.sizes[draws.cursors[uint64(flow)]]
        draws.cursors[uint64(flow)] += uint64(1)
        draws.position += 2
        log.steps, log.events, state.now = log.steps + 1, log.events + 1, state.now + 1 / rate
        end_stretch(log, rate, state.best + 1)
        best, before = state.best, cells[SHARES, uint64(cell)]
        past_cap = execute(state, cells, book.margins, log, recorder.trace, flow, cell, change)
        gain = cells[CANCEL_RATE, uint64(cell)] * (cells[SHARES, uint64(cell)] - before)
        state.cancel_total += gain
        state.cancel_peak = max(state.cancel_peak, state.cancel_total)
        imprecise = state.cancel_total < state.cancel_peak * _SHRINKAGE
        if state.best != best or (flow >> 1 == MARKET and best < state.K) or imprecise:
            sum_cancel_rates(state, cells)
        if past_cap:
            return True
    return False


@inline
def sum_cancel_rates(state: Any, cells: Any) -> None:
    total = 0.0
    for level in range(state.best, state.K):
        total += _cancel_rate(cells, level) + _cancel_rate(cells, state.K + level)
    state.cancel_total = state.cancel_peak = total


@inline
def _scan(state: Any, cells: Any, excess: float) -> int:
    """The cell where the cumulative cancel rate passes `excess`; -1 if rounding leaves none."""
    K: int = state.K
    for level in range(state.best, K):
        ask = _cancel_rate(cells, level)
        both = ask + _cancel_rate(cells, K + level)
        if excess < both:
            return level + K * (excess >= ask)
        excess -= both
    return -1


@inline
def _cancel_rate(cells: Any, cell: int) -> float:
    return float(cells[CANCEL_RATE, uint64(cell)] * cells[SHARES, uint64(cell)])
