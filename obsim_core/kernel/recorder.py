"""Turns a model's log of price moves and trades into streaming statistics.

A sampler draws no waiting times. It logs stretches of `n` steps at one total rate, and each
stretch then gets its duration from one gamma draw: the exact law of `n` exponential waits.
"""

from typing import Any

import numpy as np
from numpy import uint64

from obsim_core.kernel.compile import inline, step
from obsim_core.kernel.draws import gamma
from obsim_core.kernel.layout import (
    EVENT_CLOCK,
    LOG,
    TIME_CLOCK,
    TRACE_ROW,
    TRADE_CLOCK,
    TRADE_PRICE,
    Recorder,
)
from obsim_core.signature import PATH, extend_path, finish_path, path_capacity
from obsim_core.variables import WINDOWS


def new_recorder(
    words: Any, events: int, burn_in: int, max_spread: int, time_unit: float, trace: bool
) -> Recorder:
    """`words` are eight random words that seed the waiting times."""
    log = np.zeros(1, LOG)
    log["generator"], log["trace_generator"], log["tracing"] = words[:4], words[4:], trace
    log["checkpoints"] = burn_in + (events * np.arange(WINDOWS + 1) + WINDOWS - 1) // WINDOWS
    paths = np.zeros(4, PATH)
    paths["spacing"] = 1, time_unit, 1, 1
    samples = np.empty((4, path_capacity(events) + 1))
    rows = np.empty(events if trace else 0, TRACE_ROW)
    return Recorder(log, np.zeros(max_spread), paths, samples, rows)


@inline
def end_stretch(log: Any, rate: float, spread: int) -> None:
    """Call this before the quotes or the total rate change."""
    i = uint64(log.stretches)
    log.end_steps[i], log.end_events[i] = log.steps, log.events
    log.rates[i], log.mids[i], log.spreads[i] = rate, log.mid, spread
    log.stretches += 1


@inline
def log_trade(log: Any, side: int, spread: int) -> None:
    """Call this before the trade moves the quotes."""
    i = uint64(log.trades)
    log.trade_mids[i], log.trade_prices[i] = log.mid, log.mid + (0.5 - side) * spread
    log.trades += 1


@inline
def is_tracing(log: Any) -> bool:
    return bool(log.tracing and log.passed > 0)


@inline
def trace_event(
    log: Any, trace: Any, flow: int, level: int, size: float, executed: float, spread: int
) -> None:
    row = trace[log.traced]
    row.step, row.flow, row.level, row.size, row.executed = log.steps, flow, level, size, executed
    row.mid, row.spread = log.mid, spread
    log.traced += 1


@step
def absorb_log(recorder: Recorder) -> None:
    """Empty the log into the statistics. During the burn-in, just empty it."""
    log, paths, samples = recorder.log[0], recorder.paths, recorder.samples
    if log.passed > 0:
        _time_stretches(log, recorder.spread_seconds, recorder.trace)
        for i in range(log.trades):
            log.trade_numbers[i] = log.absorbed_trades + i + 1
        log.absorbed_trades += log.trades
        count = log.stretches
        extend_path(paths[EVENT_CLOCK], samples[EVENT_CLOCK], log.end_events, log.mids, count)
        extend_path(paths[TIME_CLOCK], samples[TIME_CLOCK], log.end_times, log.mids, count)
        numbers, count = log.trade_numbers, log.trades
        extend_path(paths[TRADE_CLOCK], samples[TRADE_CLOCK], numbers, log.trade_mids, count)
        extend_path(paths[TRADE_PRICE], samples[TRADE_PRICE], numbers, log.trade_prices, count)
    log.stretches = log.trades = 0


@inline
def _time_stretches(log: Any, spread_seconds: Any, trace: Any) -> None:
    time, done, area = log.time, log.absorbed_steps, log.spread_area
    for i in range(log.stretches):
        steps = log.end_steps[i] - done
        if steps > 0:
            wait = gamma(log.generator, steps) / log.rates[i]
            if log.tracing:
                _time_trace(log, trace, done, log.end_steps[i], time, time + wait)
            spread_seconds[uint64(log.spreads[i] - 1)] += wait
            area += wait * log.spreads[i]
            time, done = time + wait, done + steps
        log.end_times[i] = time
        log.end_events[i] -= log.checkpoints[0]
        log.absorbed_events = log.end_events[i]
    log.time, log.absorbed_steps, log.spread_area = time, done, area


@step
def _time_trace(log: Any, trace: Any, first: int, last: int, start: float, end: float) -> None:
    """Place the traced events within their stretch, with a generator of their own."""
    while log.timed < log.traced and trace[log.timed].step <= last:
        row = trace[log.timed]
        if row.step == last:
            start = end
        else:
            before = gamma(log.trace_generator, row.step - first)
            after = gamma(log.trace_generator, last - row.step)
            start += (end - start) * before / (before + after)
        row.time, first = start, row.step
        log.timed += 1


@step
def pass_checkpoint(recorder: Recorder, rate: float, spread: int) -> None:
    log = recorder.log[0]
    if log.passed == WINDOWS:
        end_stretch(log, rate, spread)
    absorb_log(recorder)
    if log.passed == 0:
        log.absorbed_steps, log.start_mid, log.start_spread = log.steps, log.mid, spread
    log.window_events[log.passed], log.window_times[log.passed] = log.absorbed_events, log.time
    log.window_spread_areas[log.passed] = log.spread_area
    if log.passed == WINDOWS:
        _finish_paths(recorder)
    log.passed += 1


@inline
def _finish_paths(recorder: Recorder) -> None:
    log, paths, samples = recorder.log[0], recorder.paths, recorder.samples
    log.end_events[0], log.mids[0] = log.absorbed_events + 1, log.mid  # the price after the end
    extend_path(paths[EVENT_CLOCK], samples[EVENT_CLOCK], log.end_events, log.mids, 1)
    for clock in range(paths.size):
        finish_path(paths[clock], samples[clock])
