"""The memory of a run, as the compiled code sees it.

A *step* is one proposal of a sampler, and an *event* is a step that was not rejected. A *flow* is
`2 * kind + side`. A *cell* is `side * K + level - 1`; cell `2K` stands for market orders.
Shares are whole numbers held as floats, which is exact below VOLUME_LIMIT.
"""

from typing import Any, NamedTuple

import numpy as np

from obsim_core.kernel.draws import LANES
from obsim_core.variables import WINDOWS

BLOCK = 1024  # steps between two rounds of housekeeping
LOG_SIZE = BLOCK + 8
VOLUME_LIMIT = 2.0**53 - 1
SIZE_BITS = 11
SIZE_OUTCOMES = 2**SIZE_BITS
BANDS = 16  # levels 1, 2, 3-4, 5-8, ... share a cap

# Why a kernel returned.
PAUSED, FINISHED, OVERFLOWED = range(3)

# Rows of `Book.cells`. An event that leaves its cell within FLOOR..CEILING has no further effect.
SHARES, AREA, FLOOR, CEILING, CAP, LIMIT_RATE, CANCEL_RATE = range(7)

# Rows of `Recorder.paths`: the mid-price on three clocks, and the trade price.
EVENT_CLOCK, TIME_CLOCK, TRADE_CLOCK, TRADE_PRICE = range(4)


def _record(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


DRAWS = _record(
    ("lanes", "u8", 4 * LANES),
    ("generator", "u8", 4),
    ("words", "u8", BLOCK),  # one for each step of the block
    ("position", "i8"),  # the next unused word
    ("size_words", "u8", BLOCK),
    ("sizes", "f8", 6 * BLOCK),  # BLOCK signed sizes for each flow
    ("cursors", "u8", 6),  # the next unused size of each flow
)

SIZE_LAW = _record(
    ("fixed", "f8"),  # 0 for a lognormal law
    ("v", "f8"),
    ("s", "f8"),
    ("cuts", "u8", SIZE_OUTCOMES),
    ("partners", "u2", SIZE_OUTCOMES),
)

# Half a column of the alias table. A word `w` in it is accepted if `w < base + shares * slope`.
PROPOSAL = _record(("base", "f8"), ("slope", "f8"), ("cut", "u8"), ("cell", "u4"), ("flow", "u4"))

BOOK = _record(
    ("K", "i8"),
    ("market_rates", "f8", 2),
    ("proportional", "?"),
    ("numerator", "f8"),  # of the cancelled fraction; 0 unless cancellation is fractional
    ("denominator", "f8"),
    ("best", "i8"),  # spread - 1
    ("now", "f8"),  # the sum of the expected waits in this window, which weights the depth
    ("overflowed", "?"),
    ("direct", "?"),  # which sampler is in use
    ("table_rate", "f8"),  # the total rate of the proposals in the table
    ("column_shift", "u8"),
    ("cancel_total", "f8"),  # the direct sampler's running total, and its highest value
    ("cancel_peak", "f8"),
    ("band_caps", "f8", (2, BANDS)),
    ("review_step", "i8"),  # the step and the event at the last review of the caps
    ("review_event", "i8"),
    ("review_time", "f8"),  # expected seconds since then, less `now`
)

LOG = _record(
    ("generator", "u8", 4),  # for waiting times, which never feed back into the book
    ("trace_generator", "u8", 4),
    ("steps", "i8"),
    ("events", "i8"),
    ("mid", "f8"),
    ("counts", "i8", 6),  # events by flow
    # Stretches of steps at one total rate, over which the quotes stood still.
    ("stretches", "i8"),
    ("end_steps", "i8", LOG_SIZE),
    ("end_events", "f8", LOG_SIZE),
    ("end_times", "f8", LOG_SIZE),
    ("rates", "f8", LOG_SIZE),
    ("mids", "f8", LOG_SIZE),
    ("spreads", "i8", LOG_SIZE),
    ("trades", "i8"),
    ("trade_numbers", "f8", LOG_SIZE),
    ("trade_mids", "f8", LOG_SIZE),
    ("trade_prices", "f8", LOG_SIZE),
    # Totals over the stretches and trades that were absorbed into the statistics.
    ("absorbed_steps", "i8"),
    ("absorbed_events", "f8"),
    ("absorbed_trades", "i8"),
    ("time", "f8"),
    ("spread_area", "f8"),
    # Checkpoint 0 ends the burn-in; the others end the windows.
    ("checkpoints", "i8", WINDOWS + 1),
    ("passed", "i8"),
    ("start_mid", "f8"),
    ("start_spread", "i8"),
    ("window_events", "f8", WINDOWS + 1),  # the three totals at each checkpoint
    ("window_times", "f8", WINDOWS + 1),
    ("window_spread_areas", "f8", WINDOWS + 1),
    ("tracing", "?"),
    ("traced", "i8"),  # trace rows written, and those of them that have their time
    ("timed", "i8"),
)

VOLUMES = _record(
    ("weight", "f8"),  # expected seconds in the window
    ("area", "f8"),
    ("total", "f8"),  # at the window's end
    ("largest", "f8", 2),
)

TRACE_ROW = _record(
    ("step", "i8"),
    ("time", "f8"),
    ("size", "f8"),
    ("executed", "f8"),
    ("mid", "f8"),
    ("spread", "i2"),
    ("level", "i2"),
    ("flow", "i1"),
)


class Recorder(NamedTuple):
    """What every model family reports its prices to."""

    log: Any  # LOG[1]
    spread_seconds: Any
    paths: Any  # PATH[4]
    samples: Any  # a row for each path
    trace: Any  # TRACE_ROW[events], or empty


class Book(NamedTuple):
    state: Any  # BOOK[1]
    cells: Any
    margins: Any  # for each side: K zeros, room for its K queues, K reservoirs
    table: Any  # PROPOSAL[2 * columns]
    weights: Any  # room to build the table
    indices: Any
    depth_area: Any
    start: Any  # the queues when the burn-in ended
    volumes: Any  # VOLUMES[WINDOWS + 1]
