"""One run of the perfect market maker."""

from obsim_core.kernel import layout
from obsim_core.kernel.compile import jit, step
from obsim_core.kernel.draws import uniform
from obsim_core.kernel.layout import BLOCK, Log, Recorder, TraceRow
from obsim_core.kernel.recorder import (
    absorb_log,
    end_stretch,
    is_tracing,
    log_order,
    pass_checkpoint,
    trace_event,
)
from obsim_core.kernel.records import Row, Word
from obsim_core.variables import WINDOWS

SEED_BYTES = 32
SPREAD = 1


@jit
def advance_maker(
    buy_rate: float,
    sell_rate: float,
    u: float,
    generator: Row[Word],
    recorder: Recorder,
    blocks: int,
) -> int:
    """Simulate up to `blocks` blocks, and say why it stopped."""
    log, wait = recorder.log[0], 1 / (buy_rate + sell_rate)
    while log.passed <= WINDOWS:
        remaining = log.checkpoints[log.passed] - log.events
        if remaining == 0:
            pass_checkpoint(recorder, SPREAD)
        elif blocks == 0:
            return layout.PAUSED
        else:
            blocks -= 1
            _trade(buy_rate * wait, wait, u, generator, log, recorder.trace, min(BLOCK, remaining))
            absorb_log(recorder)
    return layout.FINISHED


@step
def _trade(
    buy_share: float,
    wait: float,
    u: float,
    generator: Row[Word],
    log: Log,
    trace: Row[TraceRow],
    count: int,
) -> None:
    for _ in range(count):
        side = int(uniform(generator) >= buy_share)
        log.steps, log.events = log.steps + 1, log.events + 1
        log.counts[side] += 1
        log_order(log, side)
        end_stretch(log, log.steps, log.events, wait, SPREAD)
        log.mid += (2 - 4 * side) * (uniform(generator) < u)
        if is_tracing(log):
            trace_event(log, trace, wait, side, 1, 1, 1, SPREAD)
