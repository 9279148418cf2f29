"""The memory of a run, as the compiled code sees it.

A *step* is one proposal of a sampler, and an *event* is a step that was not rejected. A *flow* is
`2 * kind + side`. Levels count from 0 here, so the best level is the spread less one.

Each row of a book holds both sides, with margins. In the row of shares, a side is

    zeros | level 0 ... level K - 1 | reservoirs

so a price move is one shifted copy. A *cell* is an index into a row: the side's origin plus the
level.
"""

from typing import Any, NamedTuple

import numpy as np

from obsim_core.kernel.draws import GENERATOR, LANES
from obsim_core.kernel.vectors import WIDTH
from obsim_core.order_book import MAX_K
from obsim_core.variables import WINDOWS

TALLY_BITS = 10  # one word counts the events of all six flows within a block
BLOCK = 2**TALLY_BITS - LANES  # steps between two rounds of housekeeping
LOG_SIZE = BLOCK + 2 * LANES
VOLUME_LIMIT = 2**52 - 1  # what `vectors.load` converts exactly
MAX_SLOTS, MAX_OUTCOMES = 2**20, 2**16

# Why a kernel returned.
PAUSED, FINISHED, OVERFLOWED = range(3)

IDLE_LEVEL = -1  # in the margin, where there is nothing to take

# Rows of `Recorder.paths`: the mid-price on three clocks, and the trade price.
EVENT_CLOCK, TIME_CLOCK, TRADE_CLOCK, TRADE_PRICE = np.arange(4)  # ints would each compile anew


def margin(K: int) -> int:
    return ((K + 1) // WIDTH + 1) * WIDTH


def side_length(K: int) -> int:
    return 3 * margin(K) + 2 * WIDTH


def _record(*fields: tuple[Any, ...]) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


_CELLS = 2 * side_length(MAX_K)
_OUTCOMES = MAX_OUTCOMES + 104  # so that the arrays of outcomes fall on different cache sets
_ROWS = (
    ("shares", "i8", _CELLS),
    ("areas", "f8", _CELLS),
    ("caps", "i8", _CELLS),
    ("floors", "i8", _CELLS),  # a queue that stays from floor to ceiling has no further effect
    ("ceilings", "i8", _CELLS),
    ("limit_rates", "f8", _CELLS),
    ("cancel_rates", "f8", _CELLS),
    ("running_sums", "f8", _CELLS),  # of the cancellations per second, for the direct sampler
    ("levels", "f8", _CELLS),
    ("depth_areas", "f8", _CELLS),
    ("start", "i8", _CELLS),  # the queues when the burn-in ended
)

# Every array has room for the largest K, so that one address reaches all of the hot loop's data.
# Only what a model needs is ever touched.
BOOK = _record(
    *_ROWS,
    ("words", "u8", BLOCK + LANES),  # one for each step of the block
    ("size_words", "u8", BLOCK),
    ("choices", "u8", BLOCK),  # the direct sampler's second word
    ("order_codes", "i8", LOG_SIZE),  # as in LOG, until the tally is emptied
    ("generator", GENERATOR),
    # The tables, by best level.
    ("table_starts", "u8", MAX_K + 1),  # in `slots`
    ("table_leaders", "i8", MAX_K + 1),  # the lowest best level that shares it
    ("table_markets", "u8", MAX_K + 1),  # the outcome of a buy order; that of a sell is next
    ("table_rates", "f8", MAX_K + 1),
    ("table_waits", "f8", MAX_K + 1),  # 0 until it is built
    ("slots", "u2", MAX_SLOTS),
    # Their outcomes. One is accepted if its word is below `base + shares * slope`.
    ("bases", "u8", _OUTCOMES),
    ("slopes", "u8", _OUTCOMES),
    ("factors", "i8", _OUTCOMES),  # of the size; negative for a removal
    ("cells", "u2", MAX_OUTCOMES),
    ("flows", "u1", MAX_OUTCOMES),
    ("increments", "u8", _OUTCOMES),  # of the tally
    # From here on, everything starts at zero.
    ("best", "i8"),
    ("now", "f8"),  # the sum of the expected waits since the areas were settled
    ("shortest_wait", "f8"),  # among them
    ("tally", "u8"),
    ("overflowed", "?"),
    # The model.
    ("K", "i8"),
    ("origins", "i8", 2),
    ("market_rates", "f8", 2),
    ("reservoirs", "f8", 2),
    ("kind_factors", "i8", 3),
    ("random_sizes", "?"),
    ("proportional", "?"),
    ("numerator", "f8"),  # of the cancelled fraction; 0 unless cancellation is fractional
    ("denominator", "f8"),
    # The samplers.
    ("slot_count", "i8"),  # of one table
    ("outcomes", "i8"),  # in all tables
    ("direct_is_faster", "?"),
    ("direct_is_needed", "?"),
    ("cancel_totals", "f8", 2),  # the direct sampler's, by side
    ("cancel_peak", "f8"),
    ("band_caps", "i8", (2, 8)),
    ("block_step", "i8"),  # the step and the event at which this block began
    ("block_event", "i8"),
    ("recent_steps", "f8"),
    ("recent_events", "f8"),
    ("review_step", "i8"),  # at the last review of the caps
    ("outcomes_built", "i8"),  # since then
    # By window. Window 0 is the burn-in.
    ("window_seconds", "f8", WINDOWS + 1),  # expected
    ("volume_areas", "f8", WINDOWS + 1),
    ("volumes", "f8", WINDOWS + 1),  # at the window's end
    ("largest_queues", "f8", (WINDOWS + 1, 2)),
)

LOG = _record(
    ("generator", GENERATOR),  # for waiting times, which never feed back into the book
    ("trace_spare", "u8", 4),
    ("steps", "i8"),
    ("events", "i8"),
    ("mid", "i8"),  # prices in the log are in half ticks
    ("counts", "i8", 6),  # events by flow
    # Stretches of steps at one total rate, over which the quotes stood still.
    ("stretches", "i8"),
    ("logged_steps", "i8"),
    ("lengths", "i8", LOG_SIZE),
    ("waits", "f8", LOG_SIZE),  # the mean wait of a step
    ("end_events", "i8", LOG_SIZE),
    ("mids", "i8", LOG_SIZE),
    ("spreads", "i8", LOG_SIZE),
    # Market orders, each as eight times its stretch plus its side.
    ("orders", "i8"),
    ("order_codes", "i8", LOG_SIZE),
    ("empty_spread", "i8"),  # at which a market order is no trade
    ("trade_mids", "i8", LOG_SIZE),
    ("trade_prices", "i8", LOG_SIZE),
    # Room to work in.
    ("ends", "f8", LOG_SIZE),
    ("spare_words", "u8", LOG_SIZE),
    ("spare_numbers", "f8", LOG_SIZE),
    # Totals over the stretches and trades that were absorbed into the statistics.
    ("absorbed_trades", "i8"),
    ("time", "f8"),
    ("spread_area", "f8"),
    # Checkpoint 0 ends the burn-in; the others end the windows.
    ("checkpoints", "i8", WINDOWS + 1),
    ("passed", "i8"),
    ("start_mid", "i8"),
    ("start_spread", "i8"),
    ("window_times", "f8", WINDOWS + 1),  # the two totals at each checkpoint
    ("window_spread_areas", "f8", WINDOWS + 1),
    ("tracing", "?"),
    ("traced", "i8"),  # trace rows written, and those of them that have their time
    ("timed", "i8"),
)

TRACE_ROW = _record(
    ("step", "i8"),
    ("time", "f8"),
    ("size", "f8"),
    ("executed", "f8"),
    ("mid", "i8"),
    ("spread", "i2"),
    ("level", "i2"),
    ("flow", "i1"),
)


class Recorder(NamedTuple):
    """What every model family reports its prices to."""

    log: Any  # LOG[1]
    spread_seconds: Any
    paths: Any  # PATH[4]
    samples: Any  # a row for each path, and one to work in
    trace: Any  # TRACE_ROW[events], or empty
