"""What the flow remembers, as the compiled code sees it.

A *flow* is a series of orders with one rate, such as the limit orders of the ask side. Flows 0 and
1 are the market orders that hit the ask and the bid. A *source* is a kind of event that excites
flows. Rows of rates have a lane for each flow.
"""

from typing import Annotated, NamedTuple

from obsim_core.kernel.draws import LANES, Generator
from obsim_core.kernel.layout import BLOCK
from obsim_core.kernel.records import Row, Word, dtype_of
from obsim_core.models.memory import MAX_DECAYS, MAX_KNOTS
from obsim_core.variables import PHASES

FLOWS = SOURCES = 16
NO_SOURCE = SOURCES - 1  # excites nothing
DECAYS = MAX_DECAYS + 1  # one more for the feedback
TREND_LANE = 6  # in the feedback's row of `excess`, this unused flow holds the square of the trend
NO_EVENT = -1


class Activity:
    """A CIR process, which advances in steps."""

    left: float  # seconds to the next step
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


class Trader:
    left: float  # seconds to the next slice or measurement
    size: int  # 0 if there is no trader
    slices: int
    seconds: float
    rest: float
    # The current cycle.
    side: int
    start_mid: int
    due: float  # the time within it at which `left` runs out
    sent: int
    phase: int
    impacts: Annotated[Row[float], PHASES]
    # Finished cycles.
    cycles: int
    sums: Annotated[Row[float], PHASES]
    squares: Annotated[Row[float], PHASES]


class Local:
    knots: int  # 0 if rates do not depend on the price
    knot: int  # the last one at or below the price
    factors: Annotated[Row[float], 2]
    prices: Annotated[Row[float], MAX_KNOTS]
    knot_factors: Annotated[Row[float], 2 * MAX_KNOTS]  # by knot, then side


class Memory:
    """A flow's rate is its weight, which the book gives, times `rates`."""

    rates: Annotated[Row[float], FLOWS]  # `bases` and all of `excess`
    bases: Annotated[Row[float], FLOWS]  # `plain_bases` under the activity and the local factors
    plain_bases: Annotated[Row[float], FLOWS]
    earlier: Annotated[Row[float], FLOWS]  # the sum of the bounds on the flows before each
    trend_weights: Annotated[Row[float], FLOWS]  # the excess per square of the trend
    excess: Annotated[Row[float], DECAYS * FLOWS]
    jump_sums: Annotated[Row[float], SOURCES * FLOWS]  # over the decays
    jumps: Annotated[Row[float], SOURCES * DECAYS * FLOWS]
    words: Annotated[Row[Word], 3 * BLOCK + LANES]
    generator: Generator
    decays: Annotated[Row[float], DECAYS]
    decay_count: int
    source: int  # of the last event, whose jumps are not yet in `excess` and `rates`
    # The flow's own clock runs this much faster than physical time.
    speed: float
    slowness: float
    active_kind: int  # of the orders whose base rates follow the activity; -1 for the clock
    # Feedback, which has the last decay.
    trend_kick: float  # per half tick; 0 without feedback
    trend_sign: float
    # Runs of signs.
    run_exponent: float  # 1 / (1 + gamma); 0 for independent signs
    run_left: int
    run_side: int
    activity: Activity
    trader: Trader
    local: Local


MEMORY = dtype_of(Memory)


class Event(NamedTuple):
    """What a step did to the book."""

    flow: int  # as the recorder numbers them, `2 * kind + side`; or NO_EVENT
    source: int
    level: int  # from 1
    size: int
    executed: int
    move: int  # of the mid-price, in half ticks
