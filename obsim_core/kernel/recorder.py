"""Turns a model's log of price moves and trades into streaming statistics.

A sampler draws no waiting times. It logs stretches of `n` steps at one total rate, and each
stretch then gets its duration from one gamma draw: the exact law of `n` exponential waits.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.draws import GENERATOR, fill_gammas, gamma
from obsim_core.kernel.layout import (
    EVENT_CLOCK,
    LOG,
    TIME_CLOCK,
    TRACE_ROW,
    TRADE_CLOCK,
    TRADE_PRICE,
    Recorder,
)
from obsim_core.signature import PATH, extend_path, finish_path, new_samples, path_capacity
from obsim_core.variables import WINDOWS

SEED_BYTES = GENERATOR.itemsize + 32


def new_recorder(
    seed: bytes, events: int, burn_in: int, levels: int, time_unit: float, trace: bool
) -> Recorder:
    log = np.zeros(1, LOG)
    log.view(np.uint64)[: SEED_BYTES // 8] = np.frombuffer(seed, "<u8")
    log["tracing"], log["empty_spread"] = trace, levels + 1
    log["checkpoints"] = burn_in + (events * np.arange(WINDOWS + 1) + WINDOWS - 1) // WINDOWS
    paths = np.zeros(4, PATH)
    paths["spacing"], paths["capacity"] = (1, time_unit, 1, 1), path_capacity(events)
    rows = np.empty(events if trace else 0, TRACE_ROW)
    return Recorder(log, np.zeros(levels + 1), paths, new_samples(paths), rows)


@inline
def end_stretch(log: Any, wait: float, spread: int) -> None:
    """Call this before the quotes or the total rate change."""
    i = uint64(log.stretches)
    log.lengths[i], log.logged_steps = log.steps - log.logged_steps, log.steps
    log.end_events[i], log.waits[i], log.mids[i], log.spreads[i] = log.events, wait, log.mid, spread
    log.stretches += 1


@inline
def log_order(log: Any, side: int) -> None:
    """Call this before the market order's stretch ends."""
    log.order_codes[uint64(log.orders)] = 8 * log.stretches + side
    log.orders += 1


@inline
def is_tracing(log: Any) -> bool:
    return bool(log.tracing and log.passed > 0)


@step
def trace_event(
    log: Any, trace: Any, flow: int, level: int, size: int, executed: int, spread: int
) -> None:
    row = trace[log.traced]
    row.step, row.flow, row.level, row.size, row.executed = log.steps, flow, level, size, executed
    row.mid, row.spread = log.mid, spread
    log.traced += 1


@step
def absorb_log(recorder: Recorder) -> None:
    """Empty the log, with no stretch open, into the statistics. The burn-in leaves none."""
    log, paths, samples = recorder.log[0], recorder.paths, recorder.samples
    if log.passed > 0:
        _time_stretches(log, recorder.spread_seconds, recorder.trace)
        extend_path(paths, samples, TIME_CLOCK, log.ends, log.mids, log.stretches)
        burn_in = log.checkpoints[0]
        for i in range(log.stretches):
            log.ends[i] = log.end_events[i] - burn_in
        extend_path(paths, samples, EVENT_CLOCK, log.ends, log.mids, log.stretches)
        trades = _price_trades(log)
        extend_path(paths, samples, TRADE_CLOCK, log.ends, log.trade_mids, trades)
        extend_path(paths, samples, TRADE_PRICE, log.ends, log.trade_prices, trades)
    log.stretches = log.orders = 0


@inline
def _time_stretches(log: Any, spread_seconds: Any, trace: Any) -> None:
    count, gammas = log.stretches, log.ends
    fill_gammas(log.generator, log.lengths, count, log.spare_words, log.spare_numbers, gammas)
    time, area = log.time, log.spread_area
    for i in range(count):
        seconds, spread = gammas[i] * log.waits[i], log.spreads[i]
        spread_seconds[uint64(spread - 1)] += seconds
        time, area = time + seconds, area + seconds * spread
        log.ends[i] = time
    if log.tracing:
        _time_trace(log, trace)
    log.time, log.spread_area = time, area


@inline
def _price_trades(log: Any) -> int:
    trades, before, empty_spread = 0, log.absorbed_trades, log.empty_spread
    for i in range(log.orders):
        stretch, side = uint64(log.order_codes[i] >> 3), log.order_codes[i] & 1
        mid, spread, row = log.mids[stretch], log.spreads[stretch], uint64(trades)
        log.trade_mids[row], log.trade_prices[row] = mid, mid + (1 - 2 * side) * spread
        trades += spread != empty_spread
    for i in range(trades):
        log.ends[i] = before + i + 1
    log.absorbed_trades += trades
    return trades


@step
def _time_trace(log: Any, trace: Any) -> None:
    """Place the traced events within their stretches, with a generator of their own."""
    last, start = log.logged_steps, log.time
    for i in range(log.stretches):
        last -= log.lengths[i]
    for i in range(log.stretches):
        first, last, end = last, last + log.lengths[i], log.ends[i]
        while log.timed < log.traced and trace[log.timed].step <= last:
            row = trace[log.timed]
            if row.step == last:
                start = end
            else:
                before = gamma(log.trace_spare, float(row.step - first))
                after = gamma(log.trace_spare, float(last - row.step))
                start += (end - start) * before / (before + after)
            row.time, first = start, row.step
            log.timed += 1
        start = end


@step
def pass_checkpoint(recorder: Recorder, spread: int) -> None:
    log, paths, samples = recorder.log[0], recorder.paths, recorder.samples
    absorb_log(recorder)
    if log.passed == 0:
        log.start_mid, log.start_spread = log.mid, spread
        for flow in range(6):
            log.counts[flow] = 0
    log.window_times[log.passed], log.window_spread_areas[log.passed] = log.time, log.spread_area
    if log.passed == WINDOWS:
        # The price after the last event.
        log.ends[0], log.mids[0] = log.events - log.checkpoints[0] + 1, log.mid
        extend_path(paths, samples, EVENT_CLOCK, log.ends, log.mids, 1)
        for clock in range(paths.size):
            finish_path(paths, samples, clock)
    log.passed += 1
