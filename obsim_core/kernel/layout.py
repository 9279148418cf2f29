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
from obsim_core.orders import MAX_K
from obsim_core.variables import WINDOWS

TALLY_BITS = 10  # one word counts the events of all six flows within a block
BLOCK = 2**TALLY_BITS - LANES  # steps between two rounds of housekeeping
LOG_SIZE = BLOCK + 2 * LANES
VOLUME_LIMIT = 2**52 - 1  # what `vectors.as_floats` converts exactly
MAX_SLOTS, MAX_OUTCOMES = 2**20, 2**16
FIRST_CANCEL = MAX_OUTCOMES  # the direct sampler's cancellations are outcomes past those of tables
NO_SIZE = 6 << TALLY_BITS  # a zero after the pools of sizes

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
_OUTCOMES = FIRST_CANCEL + 3 * MAX_K + 72  # the odd end puts their arrays on different cache sets
_SUMS = 64 * WIDTH
_ROWS = (
    ("shares", "i8", _CELLS),
    ("areas", "f8", _CELLS),
    ("caps", "i8", _CELLS),
    ("alarms", "i8", _CELLS),  # above this a queue takes the long way: its cap, or -1 if tracing
    # These two are indexed by the cell less `best`, and never change. The best queue has a floor of
    # 1, and those inside the spread a ceiling of 0: passing either moves a quote.
    ("floors", "i8", _CELLS),
    ("ceilings", "i8", _CELLS),
    ("limit_rates", "f8", _CELLS),
    ("cancel_rates", "f8", _CELLS),
    ("ranks", "i8", _CELLS),  # of the running sum that covers the cell
    ("reservoirs", "i8", _CELLS),  # 0 within the frame
    ("opposites", "i8", _CELLS),  # the origin of the other side
    ("directions", "i8", _CELLS),  # of the price when the cell's quote retreats
    ("levels", "i8", _CELLS),
    ("depth_areas", "f8", _CELLS),
    ("start", "i8", _CELLS),  # the queues when the burn-in ended
)

# Every array has room for the largest K, so that one address reaches all of the hot loop's data.
# Only what a model needs is ever touched.
BOOK = _record(
    *_ROWS,
    ("running_sums", "f8", _SUMS),  # of the cancellations per second, for the direct sampler
    ("sum_ranks", "i8", _SUMS),
    ("sum_places", "u8", _SUMS),  # by rank
    ("words", "u8", BLOCK + LANES),  # one for each step of the block
    ("size_words", "u8", BLOCK + LANES),
    ("size_pools", "i8", NO_SIZE + 8),  # signed, by field of the tally and its count
    ("choices", "u8", BLOCK + LANES),  # the direct sampler's further words
    ("wait_words", "u8", BLOCK + LANES),
    ("order_codes", "i8", LOG_SIZE),  # as in LOG, until the tally is emptied
    ("generator", GENERATOR),
    # The tables, by best level.
    ("best_cells", "u2", (MAX_K + 1, 2)),  # where market orders go
    ("table_starts", "u8", MAX_K + 1),  # in `slots`
    ("table_leaders", "i8", MAX_K + 1),  # the lowest best level that shares it
    ("table_markets", "u8", MAX_K + 1),  # the outcome of a buy order; that of a sell is next
    ("table_rates", "f8", MAX_K + 1),
    ("table_waits", "f8", MAX_K + 1),  # 0 until it is built
    ("slots", "u2", MAX_SLOTS),
    # Their outcomes. One is accepted if its word is below `base + shares * slope`.
    ("bases", "u8", _OUTCOMES),
    ("slopes", "u8", _OUTCOMES),
    ("increments", "u8", _OUTCOMES),  # of the tally
    ("signs", "i1", _OUTCOMES),  # of the size
    ("cells", "u2", _OUTCOMES),
    ("flows", "u1", _OUTCOMES),
    ("pool_starts", "u2", _OUTCOMES),  # of its sizes, of which a field of the tally counts the used
    ("field_shifts", "u1", _OUTCOMES),
    # From here on, everything starts at zero.
    ("best", "i8"),
    ("now", "f8"),  # the sum of the expected waits since the areas were settled
    ("shortest_wait", "f8"),  # among them
    ("tally", "u8"),
    ("tally_event", "i8"),  # the events before the tally's
    ("past_cap", "?"),
    ("overflowed", "?"),
    # The model.
    ("K", "i8"),
    ("origins", "i8", 2),
    ("market_rates", "f8", 2),
    ("fixed_sizes", "i8", 3),  # by kind; 0 if random
    ("pooled_sizes", "?"),
    ("tracing", "?"),
    ("proportional", "?"),
    ("fractional", "?"),
    ("fraction", "u8", 2),  # the last multiple of 2**-128 below the cancelled one; low word first
    # The samplers.
    ("slot_count", "i8"),  # of one table
    ("outcome_count", "i8"),  # in all tables
    ("groups", "i8"),  # of strips, and the strips in each
    ("group_size", "i8"),
    ("idle_outcome", "u8"),  # one that changes nothing and is no event
    ("direct_cost", "f8"),  # of one event, in thinned steps
    ("direct_is_faster", "?"),
    ("direct_is_needed", "?"),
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
    ("generator", GENERATOR),  # for waiting times
    ("trace_spare", "u8", 4),
    ("steps", "i8"),
    ("events", "i8"),
    ("mid", "i8"),  # prices in the log are in half ticks
    ("counts", "i8", 6),  # events by flow
    # Stretches of steps, over which the quotes stood still.
    ("stretches", "i8"),
    ("absorbed_steps", "i8"),
    ("waits_are_drawn", "?"),  # by the sampler: then `waits` are whole durations
    ("end_steps", "i8", LOG_SIZE),
    ("waits", "f8", LOG_SIZE),  # the mean wait of a step, or else the whole duration
    ("end_events", "i8", LOG_SIZE),
    ("mids", "i8", LOG_SIZE),
    ("spreads", "i8", LOG_SIZE),
    # Market orders, each as a code for its stretch and its side.
    ("orders", "i8"),
    ("order_codes", "i8", LOG_SIZE),
    ("empty_spread", "i8"),  # at which a market order is no trade
    # Room to work in.
    ("ends", "f8", LOG_SIZE),
    ("lengths", "i8", LOG_SIZE),
    ("prices", "f8", LOG_SIZE),  # in ticks
    ("spare_words", "u8", LOG_SIZE),
    ("spare_numbers", "f8", LOG_SIZE),
    # Totals over the stretches and trades that were absorbed into the statistics.
    ("absorbed_trades", "i8"),
    ("time", "f8"),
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


class Moment(NamedTuple):
    """Where a sampler's loop stands, with its latest step counted. This stays in registers."""

    position: Any  # in the block
    now: float
    tally: Any
    best: int
    wait: float  # of the open stretch, as in LOG


class Recorder(NamedTuple):
    """What every model family reports its prices to."""

    log: Any  # LOG[1]
    spread_seconds: Any
    paths: Any  # PATH[4]
    samples: Any  # a row for each path, and one to work in
    trace: Any  # TRACE_ROW[events], or empty
