"""Parameters of the reactive book, whose rates depend on its state and on its past.

It keeps the paper's frame. Each side has six flows, and each queue's rate in a flow is

    rate[place, queue size] * factors for the spread, the last trade, the imbalance and the trend
        * (1 + excitation(t))

`docs/reactive.md` defines every table. A value falls in the bin of the last edge that it reaches,
or in bin 0 if it reaches none.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from obsim_core import values
from obsim_core.errors import SettingError
from obsim_core.models import memory as sections
from obsim_core.models.base import FarQueues, Footprint, Model, Sampler
from obsim_core.models.impact_law import ImpactLaw
from obsim_core.parameters import section, setting
from obsim_core.runs import Run
from obsim_core.tables import Rows, rows_of, table
from obsim_core.variables import PHASES, PRICE_VARIABLES, VOLUME_VARIABLES, WINDOWS

FLOW_NAMES = ("market", "inside", "join", "behind", "cancel_best", "cancel_behind")
MARKET_FLOW, INSIDE, JOIN, BEHIND, CANCEL_BEST, CANCEL_BEHIND = range(6)
# The orders that excite. A market order or cancellation "clears" if it empties the best queue.
SOURCE_NAMES = ("market", "inside", "join", "cancel_best", "market_clears", "cancel_clears")
FACTOR_NAMES = ("spread", "away", "imbalance", "trend")
SCALES = ("memory_scale", "market_scale", "limit_scale", "inside_scale", "cancel_scale")
MAX_EDGES, MAX_SIZES, MAX_FAR_QUEUES, MAX_LEVELS = 16, 128, 1024, 2000

# These select the random stream, in this order.
_KEYS_OF_VERSION_1 = (
    *("K", "memory_scale", "market_scale", "limit_scale", "inside_scale", "cancel_scale"),
    *("typical_wait", "trend_fade", "decays", "queue_edges", "offset_edges", "spread_edges"),
    *("away_edges", "imbalance_edges", "trend_edges", "market_rates", "inside_rates"),
    *("join_rates", "behind_rates", "cancel_best_rates", "cancel_behind_rates", "spread_factors"),
    *("away_factors", "imbalance_factors", "trend_factors", "excitation", "sizes", "far_queues"),
)

_KEYS_OF_VERSION_2 = (
    *("steady_scales", "whole_cancels", "source_rate", "source_burst"),
    *("reach_exponent", "typical_queue"),
)
_CONDUCT = "followed", "latent", "latent_seconds"
_SOURCE_FLOWS = MARKET_FLOW, INSIDE, JOIN, CANCEL_BEST, MARKET_FLOW, CANCEL_BEST
_LEAST_STEADIED_SCALE = 0.25  # rarer orders would each set off a burst
MOST_QUEUES_OF_AN_ORDER = 6  # that count towards the pressure on the next trades
# An opponent moves a book further if a large slice has just thinned it, and the error counts for
# more the less of the order is unanswered. Chosen from three real and two generated markets.
_QUEUES_IF_UNANSWERED = 15

_amount = values.number(0, 1e15)
_scale = values.number(0, 1e6)


@dataclass(frozen=True, kw_only=True)
class ReactiveBook(Model):
    """A book fitted to tick data by `obsim.calibrate(..., model="reactive")`.

    Each scale is 1 as fitted. `limit_scale` acts on limit orders at and behind the best quote, and
    `inside_scale` on those inside the spread.
    """

    family: ClassVar[str] = "reactive"
    file_version = 2
    samplers = (
        Sampler("obsim_core.simulators.reactive", stream_version=3),
        Sampler("obsim_core.simulators.reactive", stream_version=5),
    )
    variables = PRICE_VARIABLES | VOLUME_VARIABLES
    free_keys = ("memory_scale", "market_scale", "limit_scale", "inside_scale", "cancel_scale")

    K: int = setting(values.whole(2, MAX_LEVELS))
    memory_scale: float = setting(_scale, 1.0)
    market_scale: float = setting(_scale, 1.0)
    limit_scale: float = setting(_scale, 1.0)
    inside_scale: float = setting(_scale, 1.0)
    cancel_scale: float = setting(_scale, 1.0)
    trader: sections.Trader | None = section(sections.Trader)
    typical_wait: float = setting(values.number(1e-12, 1e12))
    trend_fade: float = setting(values.number(0, 1), 0.9)
    # At their defaults, these six give the book of a file of version 1.
    steady_scales: bool = setting(values.flag, False)
    whole_cancels: bool = setting(values.flag, False)
    source_rate: float = setting(_amount, 0.0)
    source_burst: float = setting(values.number(1, 1e15), 1.0)
    reach_exponent: float = setting(values.number(0, 100), 0.0)
    typical_queue: float = setting(_amount, 0.0)
    # Of the data, for the square-root law. They do not change a run.
    volume_rate: float = setting(_amount, 0.0)
    volatility: float = setting(_amount, 0.0)
    decays: str = setting(table)
    queue_edges: str = setting(table)
    offset_edges: str = setting(table)
    spread_edges: str = setting(table)
    away_edges: str = setting(table)
    imbalance_edges: str = setting(table)
    trend_edges: str = setting(table)
    market_rates: str = setting(table)
    inside_rates: str = setting(table)
    join_rates: str = setting(table)
    behind_rates: str = setting(table)
    cancel_best_rates: str = setting(table)
    cancel_behind_rates: str = setting(table)
    spread_factors: str = setting(table)
    away_factors: str = setting(table)
    imbalance_factors: str = setting(table)
    trend_factors: str = setting(table)
    excitation: str = setting(table)
    sizes: str = setting(table)
    far_queues: str = setting(table)

    def __post_init__(self) -> None:
        super().__post_init__()
        queues, offsets = self._check_edges("queue", 1), self._check_edges("offset", 2)
        if self.rows("queue_edges")[0][0] != 1:
            raise self._wrong("queue_edges", "start at 1, so that bin 0 is the empty queue")
        decays = len(self._check_row("decays", sections.MAX_DECAYS, values.MIN_RATE))
        shapes = {
            "market_rates": (1, queues - 1),
            "inside_rates": (1, offsets),
            "join_rates": (1, queues - 1),
            "behind_rates": (offsets, queues),
            "cancel_best_rates": (1, queues - 1),
            "cancel_behind_rates": (offsets, queues - 1),
            "excitation": (len(FLOW_NAMES) * 2 * len(SOURCE_NAMES), decays),
        }
        for name in FACTOR_NAMES:
            shapes[f"{name}_factors"] = len(FLOW_NAMES), self._check_edges(name, -math.inf)
        for key, shape in shapes.items():
            if not _is_grid(getattr(self, key), *shape):
                raise self._wrong(key, "have {} rows of {} numbers from 0 to 1e12".format(*shape))
        if not _are_laws(self.sizes, queues):
            raise self._wrong(
                "sizes",
                f"have {len(FLOW_NAMES) * queues} rows of up to {MAX_SIZES} pairs: a whole size "
                "(positive, for a limit order) and its positive weight",
            )
        far = self._check_row("far_queues", MAX_FAR_QUEUES, 0)
        if not any(far) or any(queue % 1 for queue in far):
            raise self._wrong("far_queues", "have whole numbers of shares, not all zero")

    def rows(self, key: str) -> Rows:
        return rows_of(getattr(self, key))

    @property
    def flow_scales(self) -> tuple[float, ...]:
        limit, cancel = self.limit_scale, self.cancel_scale
        return self.market_scale, self.inside_scale, limit, limit, cancel, cancel

    def replace(self, **changes: object) -> Self:
        """A trader given as a mapping keeps the conduct that the fit set, as in a config."""
        if isinstance(trader := changes.get("trader"), Mapping) and self.impact_law:
            kept = {key: getattr(self.conduct, key) for key in _CONDUCT}
            changes["trader"] = {**kept, **trader}
        return super().replace(**changes)

    @property
    def source_scales(self) -> tuple[float, ...]:
        """Scaled orders excite that much less, or a nearly critical flow would explode."""
        scales = self.flow_scales if self.steady_scales else (1.0,) * len(FLOW_NAMES)
        return tuple(1 / max(scales[flow], _LEAST_STEADIED_SCALE) for flow in _SOURCE_FLOWS)

    @property
    def sampler(self) -> Sampler:
        changes = (key for key in _KEYS_OF_VERSION_2 if key != "source_burst")
        return self.samplers[any(getattr(self, key) for key in changes)]

    @property
    def impact_law(self) -> ImpactLaw | None:
        return ImpactLaw(self.volume_rate, self.volatility) if self.volume_rate else None

    @property
    def doubt_of_impact(self) -> str | None:
        is_followed, has_latent = self.conduct.followed, self.conduct.latent > 0
        fault = (
            "every slice, however small, moves the price for good, so impact and cost are far too "
            "high and grow with the number of slices"
            if is_followed
            else "impact is permanent and in proportion to the size, unlike a market's"
        )
        if not self.impact_law:
            fault = fault if is_followed or not has_latent else "its latent liquidity is not tuned"
            return (
                f"this reactive model was fitted by an earlier release or without tuning, and "
                f"{fault}. Fit it again with obsim calibrate."
            )
        cause = "trader.followed=true" if is_followed else None if has_latent else "trader.latent=0"
        if cause:
            return f"with {cause}, {fault}."
        trader = self.active_trader
        if not (trader and trader.slices > 1 and self.typical_queue):
            return None
        queues = min(MOST_QUEUES_OF_AN_ORDER, _QUEUES_IF_UNANSWERED * trader.unanswered_share)
        most = max(int(queues * self.typical_queue), 1)
        if trader.size <= most * trader.slices:
            return None
        return (
            "the slices are too large for so long an order, so impact and cost may be far too low, "
            f"or even negative. For {trader.size:,} shares in {trader.seconds:,g} s, compare "
            f"slices of at most {most:,}."
        )

    @property
    def stepping_sampler(self) -> Sampler:
        return self.sampler

    @property
    def rough_event_rate(self) -> float:
        return 1 / self.typical_wait

    @property
    def beyond_frame(self) -> FarQueues:
        queues = tuple(map(int, self.rows("far_queues")[0]))
        return queues, queues

    @property
    def theory_obstacle(self) -> str:
        return "the rates of a reactive book depend on its state and on its past"

    @property
    def wall_gaps(self) -> range | None:
        """No queue outgrows cancellations that take a part of it."""
        longest = [
            row[-1] for flow in ("best", "behind") for row in self.rows(f"cancel_{flow}_rates")
        ]
        return range(0) if self.cancel_scale * min(longest) > 0 else None

    @property
    def is_symmetric(self) -> bool:
        return True

    @property
    def runaway_rate(self) -> float:
        trader = self.memory.trader
        slices = trader.slices / trader.cycle_seconds if trader else 0.0
        return 100 * (max(*self.flow_scales, 1) / self.typical_wait + slices)

    @property
    def memory_seconds(self) -> float:
        own = 1 / min(self.rows("decays")[0]) if self.memory_scale else 0.0
        return max(own, self.memory.seconds)

    def units(self, key: str) -> str:
        own = {"K": "ticks", "typical_wait": "s", "source_rate": "per s"}
        return (sections.UNITS | own).get(key, "")

    def footprint(self, run: Run) -> Footprint:
        events = run.events + run.burn_in_for(self.K)
        sizes = {"side": 2, "kind": 3, "level": self.K, "spread": self.K + 1, "lag": run.lags}
        sizes |= {"window": WINDOWS, "phase": PHASES if self.memory.trader else 1}
        return Footprint(sizes, events, 2e-3 + (1e-7 + 5e-10 * self.K) * events)

    def identity(self) -> list[object]:
        later = _KEYS_OF_VERSION_2 if self.sampler is self.samplers[1] else ()
        own = [getattr(self, key) for key in (*_KEYS_OF_VERSION_1, *later)]
        return [self.family, *own, *self.memory.identity()]

    def _check_row(self, key: str, most: int, least: float) -> Sequence[float]:
        first, *others = self.rows(key)
        if others or len(first) > most or min(first) < least or max(first) > values.MAX_SHARES:
            lowest = f", from {least:g}" if math.isfinite(least) else ""
            raise self._wrong(key, f"be one row of at most {most} numbers{lowest}, up to 1e12")
        return first

    def _check_edges(self, name: str, least: float) -> int:
        """Return the number of bins."""
        edges = self._check_row(f"{name}_edges", MAX_EDGES, least)
        if any(low >= high for low, high in itertools.pairwise(edges)):
            raise self._wrong(f"{name}_edges", "rise")
        return len(edges) + 1

    def _wrong(self, key: str, rule: str) -> SettingError:
        return SettingError(key, getattr(self, key).partition("\n")[0], f"this table must {rule}.")


@functools.lru_cache(maxsize=256)
def _is_grid(text: str, rows: int, columns: int) -> bool:
    found = rows_of(text)
    return len(found) == rows and all(
        len(row) == columns and min(row) >= 0 and max(row) <= 1e12 for row in found
    )


@functools.lru_cache(maxsize=64)
def _are_laws(text: str, queue_bins: int) -> bool:
    found = rows_of(text)
    return len(found) == len(FLOW_NAMES) * queue_bins and all(
        len(row) in range(2, 2 * MAX_SIZES + 1, 2)
        and all(abs(size) <= values.MAX_SHARES and size % 1 == 0 for size in row[::2])
        and all(0 < weight <= 1e12 for weight in row[1::2])
        and (min(row) > 0 or not INSIDE <= index // queue_bins <= BEHIND)
        for index, row in enumerate(found)
    )
