"""What the flow remembers, as the compiled code sees it.

A *flow* is a series of orders with one rate, such as the limit orders of the ask side. Flows 0 and
1 are the market orders that hit the ask and the bid. A *source* is a kind of event that excites
flows. Rows of rates have a lane for each flow.

For the paper's models, a lane holds the sum of its flow's rate and those of the later flows. Fading
and jumps are linear, so they keep that form, and a step needs no sum across the lanes.
"""

from typing import Annotated, NamedTuple

from obsim_core.kernel.draws import Generator
from obsim_core.kernel.layout import BLOCK
from obsim_core.kernel.records import Row, Word, dtype_of
from obsim_core.models.memory import MAX_DECAYS, MAX_KNOTS
from obsim_core.variables import PHASES

FLOWS = SOURCES = 16
NO_SOURCE = SOURCES - 1  # excites nothing
NEVER = 2**62  # as a count of events
COHORTS = 128


class Activity:
    """A CIR process, which advances in steps."""

    due: float  # the time of the next step, counted from the start of the block
    level: float  # at that time
    mean: float  # over the current step
    step_seconds: float
    steps_per_part: int  # of the profile
    steps: int  # since the profile last began
    parts: int
    start_mean: float
    # The coefficients of `activity.py`.
    fade: float
    scale: float  # 0 if the process is not random
    shape_per_level: float
    mean_weights: Annotated[Row[float], 2]
    variance_weights: Annotated[Row[float], 2]
    profile: Annotated[Row[float], MAX_KNOTS]


class Order:
    """A market order from outside the model's own flow, and what came of it."""

    side: int
    shares: int  # 0 if only time passes
    is_followed: int  # whether it excites the flow
    filled: int
    premium: float  # the ticks paid over the mid-price that it met, summed over those shares


class Halt:
    """Where a user who steps through a run wants it to stop, and the order to send there."""

    due: float  # counted from the start of the block
    event: int
    side: int
    shares: int


class Latent:
    """The opposing orders that are still to come, in cohorts of one side, oldest first."""

    due: float
    aged: float  # when the rows were last brought up to date, counted like `due`
    wait: float  # from then until `due`, which may be too short for their difference to hold
    is_reseeded: int  # whether the points of the turns must be drawn again
    chance: float  # that an order draws one
    seconds: float
    rates: Annotated[Row[float], 2]
    # Parts of the turn, in expected orders: until its order comes or else it ends, and after that.
    ahead: Annotated[Row[float], 2]
    beyond: Annotated[Row[float], 2]
    lengths: Annotated[Row[int], 2]
    spans: Annotated[Row[float], 2 * COHORTS]  # `seconds` plus the age
    orders: Annotated[Row[int], 2 * COHORTS]
    shares: Annotated[Row[int], 2 * COHORTS]
    expected: Annotated[Row[float], 2 * COHORTS]  # to be waiting, as seen from the turn's start


class Trader:
    due: float  # of the next slice or reading, likewise
    size: int  # 0 if there is no trader
    slices: int
    seconds: float
    rest: float
    # The current cycle.
    side: int
    start_mid: int
    elapsed: float  # within it, at `due`
    sent: int
    phase: int
    impacts: Annotated[Row[float], PHASES]
    filled: int
    paid: float  # ticks over the mid-price at the cycle's start, summed over those shares
    # Finished cycles.
    cycles: int
    sums: Annotated[Row[float], PHASES]
    squares: Annotated[Row[float], PHASES]
    total_filled: float
    total_paid: float
    fill_moments: Annotated[Row[float], 3]  # sums of paid * paid, paid * filled, filled * filled


class Local:
    knots: int  # 0 if rates do not depend on the price
    knot: int  # the last one at or below the price
    factors: Annotated[Row[float], 2]
    prices: Annotated[Row[float], MAX_KNOTS]
    knot_factors: Annotated[Row[float], 2 * MAX_KNOTS]  # by knot, then side


class FlowState:
    bases: Annotated[Row[float], FLOWS]  # under the activity and the local factors
    plain_bases: Annotated[Row[float], FLOWS]
    excess: Annotated[Row[float], MAX_DECAYS * FLOWS]
    unfaded: Annotated[Row[float], FLOWS]  # room for `fading.py` to work in
    jump_sums: Annotated[Row[float], SOURCES * FLOWS]  # over the decays
    jumps: Annotated[Row[float], SOURCES * MAX_DECAYS * FLOWS]
    # A block's random numbers.
    words: Annotated[Row[Word], BLOCK]
    exponentials: Annotated[Row[float], BLOCK]
    chances: Annotated[Row[float], BLOCK]
    generator: Generator
    decay_steps: Annotated[Row[float], MAX_DECAYS]  # per second, as `fading.faded` counts
    decay_count: int
    source: int  # of the last event, whose jumps are not yet in `excess`
    slowness: float  # seconds for each second of the flow's own clock
    active_kind: int  # of the orders whose base rates follow the activity; -1 for the clock
    # Runs of signs.
    run_exponent: float  # PER_E_FOLD / (1 + gamma); 0 for independent signs
    run_left: int
    run_side: int
    position: int  # in the block, after a halt
    is_followed: int  # of the trader's orders and the user's
    order: Order
    halt: Halt
    activity: Activity
    trader: Trader
    local: Local
    latent: Latent


FLOW_STATE = dtype_of(FlowState)


class Proposal(NamedTuple):
    """One step, as the loop hands it to a model."""

    now: float  # counted from the start of the block
    # The wait since the last step, on the flow's own clock, is their ratio. The pace is known last.
    distance: float
    pace: float
    chance: float  # uniform between 0 and 1
    word: Word
    # The steps are compiled twice, and one copy lacks the tests that this makes needless. A simple
    # run has no deadline, trace or local factors, and its model may ask for more.
    simple: bool
