"""The sections of keys that give order flow a memory, and what follows from them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from obsim_core import values
from obsim_core.errors import SettingError
from obsim_core.parameters import Parameters, setting

MAX_DECAYS, MAX_KNOTS = 16, 2048

Numbers: TypeAlias = float | Sequence[float]
ByKind: TypeAlias = tuple[float, float]  # for market and for limit orders
_Section = TypeVar("_Section", bound="Section")

_positive = values.number(values.MIN_RATE, values.MAX_RATE)
_factor = values.number(0, 1e6)
_ratios = values.one_or_list(_factor, "decay")
_factors = values.one_or_list(_factor, "price")
_RATIO_KEYS = ("market_to_market", "market_to_limit", "limit_to_market", "limit_to_limit")

UNITS = {
    **{f"hawkes.{key}": "offspring per order" for key in _RATIO_KEYS},
    **dict.fromkeys(("hawkes.decay", "feedback.decay", "activity.reversion"), "per s"),
    **dict.fromkeys(("activity.period", "trader.seconds", "trader.rest"), "s"),
    "trader.latent_seconds": "s",
    "activity.volatility": "per √s",
    "feedback.strength": "s per ticks²",
    "local.prices": "ticks",
    "trader.size": "shares",
}

FREE_KEYS = (
    *(f"hawkes.{key}" for key in (*_RATIO_KEYS, "decay", "cross")),
    *("signs.exponent", "market_fraction.exponent", "feedback.strength", "feedback.decay"),
    *("activity.reversion", "activity.volatility", "activity.period"),
    *("trader.seconds", "trader.rest", "trader.latent", "trader.latent_seconds"),
)


def as_tuple(given: Numbers, length: int = 1) -> tuple[float, ...]:
    return (given,) * length if isinstance(given, int | float) else tuple(given)


@dataclass(frozen=True, kw_only=True)
class Section(Parameters):
    @property
    def is_on(self) -> bool:
        """Whether these values change the model at all."""
        return True

    def identity(self) -> list[object]:
        return list(self.to_settings().values())


@dataclass(frozen=True, kw_only=True)
class Hawkes(Section):
    """Each order adds `ratio * decay * exp(-decay * t)` to a rate, for each decay."""

    market_to_market: Numbers = setting(_ratios, 0.0)
    market_to_limit: Numbers = setting(_ratios, 0.0)
    limit_to_market: Numbers = setting(_ratios, 0.0)
    limit_to_limit: Numbers = setting(_ratios, 0.0)
    decay: Numbers = setting(values.one_or_list(_positive, "decay", MAX_DECAYS), 1.0)
    cross: float = setting(values.number(0, 1), 0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(self.decays)
        for key in _RATIO_KEYS:
            if (given := getattr(self, key)) != 0 and len(as_tuple(given)) != count:
                remedy = f"give one ratio for each decay; hawkes.decay has {count}."
                raise SettingError(key, given, remedy)

    @property
    def decays(self) -> tuple[float, ...]:
        return as_tuple(self.decay)

    def ratios(self, source: int, target: int) -> tuple[float, ...]:
        """By decay, between two kinds of order."""
        return as_tuple(getattr(self, _RATIO_KEYS[2 * source + target]), len(self.decays))

    def offspring(self, source: int, target: int) -> float:
        return math.fsum(self.ratios(source, target))

    @property
    def is_on(self) -> bool:
        return any(self.offspring(source, target) for source in (0, 1) for target in (0, 1))

    @property
    def slowest_decay(self) -> float:
        ratios = zip(*(self.ratios(s, t) for s in (0, 1) for t in (0, 1)), strict=True)
        return min(decay for decay, own in zip(self.decays, ratios, strict=True) if any(own))

    def identity(self) -> list[object]:
        return [[self.ratios(s, t) for s in (0, 1) for t in (0, 1)], self.decays, self.cross]


@dataclass(frozen=True, kw_only=True)
class Signs(Section):
    """Market orders come in runs of one sign, with `P(length >= n) = n ** -(1 + exponent)`."""

    exponent: float = setting(values.number(0.001, 100))


@dataclass(frozen=True, kw_only=True)
class MarketFraction(Section):
    """A market order takes a part `f` of the best queue, with `P(f > x) = (1 - x) ** exponent`."""

    exponent: float = setting(values.number(0.001, 1e6))


@dataclass(frozen=True, kw_only=True)
class Activity(Section):
    """A factor X on rates: `dX = reversion * (profile(t) - X) dt + volatility * sqrt(X) dW`."""

    reversion: float = setting(values.number(1e-12, 1e12), 1.0)
    volatility: float = setting(values.number(0, 1e12), 0.0)
    profile: Numbers = setting(values.one_or_list(_factor, "step", MAX_KNOTS), 1.0)
    period: float = setting(values.number(1e-12, 1e15), 23400.0)
    acts_on: Literal["all", "market", "limit"] = setting(
        values.one_of("all", "market", "limit"), "all"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.levels) < 1e-6:
            raise SettingError("profile", self.profile, "give a positive level (from 1e-06).")

    @property
    def levels(self) -> tuple[float, ...]:
        """The profile; a flat one has a single level."""
        levels = as_tuple(self.profile)
        return levels if len(set(levels)) > 1 else levels[:1]

    @property
    def mean_level(self) -> float:
        return math.fsum(self.levels) / len(self.levels)

    @property
    def is_on(self) -> bool:
        return self.volatility > 0 or self.levels != (1,)

    def identity(self) -> list[object]:
        period = self.period if len(self.levels) > 1 else None
        return [self.reversion, self.volatility, self.levels, period, self.acts_on]


@dataclass(frozen=True, kw_only=True)
class Feedback(Section):
    """Cancel rates gain a factor `1 + strength * R**2`: `dR = -decay R dt + sqrt(2 decay) dP`."""

    strength: float = setting(values.rate, 0.0)
    decay: float = setting(_positive, 1.0)

    @property
    def is_on(self) -> bool:
        return self.strength > 0


@dataclass(frozen=True, kw_only=True)
class Local(Section):
    """Factors on each side's market rate at rising prices: linear between them, flat outside."""

    prices: Numbers = setting(values.one_or_list(values.number(-1e15, 1e15), "price", MAX_KNOTS))
    ask: Numbers = setting(_factors, 1.0)
    bid: Numbers = setting(_factors, 1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        prices, ask, bid = self.knots
        if any(low >= high for low, high in itertools.pairwise(prices)):
            raise SettingError("prices", self.prices, "give each price above the one before.")
        for key, factors in (("ask", ask), ("bid", bid)):
            if len(factors) != len(prices):
                remedy = f"give one factor for each price; local.prices has {len(prices)}."
                raise SettingError(key, factors, remedy)

    @property
    def knots(self) -> list[tuple[float, ...]]:
        """The prices, and the factors of the ask and of the bid."""
        prices = as_tuple(self.prices)
        return [prices, as_tuple(self.ask, len(prices)), as_tuple(self.bid, len(prices))]

    @property
    def is_on(self) -> bool:
        return any(factor != 1 for factors in self.knots[1:] for factor in factors)

    def identity(self) -> list[object]:
        return list(self.knots)


@dataclass(frozen=True, kw_only=True)
class Trader(Section):
    """A large order of a fair random sign, sent in `slices` over `seconds`, again after `rest`.

    A slice excites the flow if it is `followed`. With the chance `latent` it draws an opposing
    order as large, after a delay with `P(delay > t) = (1 + t / latent_seconds) ** -0.5`. These
    three keys also hold for the orders of a `Simulation`, with or without a `size`.
    """

    size: int = setting(values.whole(0, values.MAX_SHARES), 0)
    slices: int = setting(values.whole(1, 10**6), 1)
    seconds: float = setting(values.rate, 1.0)
    rest: float = setting(_positive, 100.0)
    followed: bool = setting(values.flag, True)
    latent: float = setting(values.number(0, 1), 0.0)
    latent_seconds: float = setting(values.number(1e-9, 1e12), 30.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.size < self.slices:
            remedy = f"each slice needs a share, and trader.size is {self.size}."
            raise SettingError("slices", self.slices, remedy)

    @property
    def is_on(self) -> bool:
        return self.size > 0

    @property
    def unanswered_share(self) -> float:
        """Of a finely sliced order, whose opponents have not come by its end."""
        waiting = 2 / (1 + math.sqrt(1 + self.seconds / self.latent_seconds))
        return 1 - self.latent + self.latent * waiting

    @property
    def cycle_seconds(self) -> float:
        return self.seconds + self.rest

    @property
    def order_rates(self) -> tuple[float, float]:
        """Per second, of its orders and their opponents: those that excite, and the others."""
        rate = self.slices / self.cycle_seconds
        return rate * self.followed, rate * (self.latent + (not self.followed))

    def identity(self) -> list[object]:
        unfollowed = [] if self.followed else ["not followed"]
        latent = [self.latent, self.latent_seconds] if self.latent else []
        return [self.size, self.slices, self.seconds, self.rest, *unfollowed, *latent]

    @staticmethod
    def is_among(settings: Mapping[str, object], prefix: str) -> bool:
        """In the flat settings of a model whose keys have that prefix."""
        return bool(settings.get(f"{prefix}trader.size"))

    @classmethod
    def among(cls, settings: Mapping[str, object], prefix: str) -> "Trader | None":
        """Far quicker than building the whole model."""
        if not cls.is_among(settings, prefix):
            return None
        given = ((key, settings.get(f"{prefix}trader.{key}")) for key in cls.declared_keys())
        return cls.from_settings({key: value for key, value in given if value is not None})


def _radius(a: float, b: float, c: float, d: float) -> float:
    """Of the matrix `[[a, b], [c, d]]`. Rounded, so that 0.3 and 0.7 can make exactly 1."""
    return float(f"{(a + d + math.sqrt((a - d) ** 2 + 4 * b * c)) / 2:.14g}")


def _if_on(section: _Section | None) -> _Section | None:
    return section if section and section.is_on else None


class Memory(NamedTuple):
    """A model's sections, with None for each that changes nothing."""

    hawkes: Hawkes | None = None
    signs: Signs | None = None
    market_fraction: MarketFraction | None = None
    activity: Activity | None = None
    feedback: Feedback | None = None
    local: Local | None = None
    trader: Trader | None = None

    @classmethod
    def of(cls, model: Parameters) -> "Memory":
        return cls._make(_if_on(getattr(model, name, None)) for name in cls._fields)

    @property
    def names(self) -> list[str]:
        """Of the sections that are on."""
        return [name for name, section in zip(self._fields, self, strict=True) if section]

    def identity(self) -> list[object]:
        return [[name, *getattr(self, name).identity()] for name in self.names]

    def offspring(self, source: int, target: int) -> float:
        """The mean number of orders of one kind that an order of another brings on directly."""
        return self.hawkes.offspring(source, target) if self.hawkes else 0.0

    @property
    def spectral_radius(self) -> float:
        return _radius(*(self.offspring(source, target) for source in (0, 1) for target in (0, 1)))

    def mean_rates(self, bases: ByKind) -> ByKind:
        """Over both sides, from those without memory; infinite for a kind that explodes.

        The local factors are taken as 1, since their mean depends on the price's path.
        """
        market, limit = bases
        if self.activity:
            level, acts_on = self.activity.mean_level, self.activity.acts_on
            market *= level if acts_on != "limit" else 1
            limit *= level if acts_on != "market" else 1
        followed, barren = self.trader.order_rates if self.trader else (0.0, 0.0)
        market += followed
        a, b, c, d = (self.offspring(source, target) for source in (0, 1) for target in (0, 1))
        # A kind of order that never occurs has no offspring.
        a, b = (a, b) if market or c else (0, 0)
        c, d = (c, d) if limit or b else (0, 0)
        if _radius(a, b, c, d) >= 1:
            # One kind stays finite if the other does not excite it.
            return (
                barren + market / (1 - a) if a < 1 and not c else math.inf,
                limit / (1 - d) if d < 1 and not b else math.inf,
            )
        determinant = (1 - a) * (1 - d) - b * c
        market, limit = (1 - d) * market + c * limit, (1 - a) * limit + b * market
        return barren + market / determinant, limit / determinant

    @property
    def seconds(self) -> float:
        """The longest time over which the flow remembers. Runs of signs have no such time."""
        times = [0.0]
        if self.hawkes:
            slack = 1 - self.spectral_radius
            times.append(1 / (self.hawkes.slowest_decay * slack) if slack > 0 else math.inf)
        if self.feedback:
            times.append(1 / self.feedback.decay)
        if activity := self.activity:
            if activity.acts_on == "all":
                times = [time / activity.mean_level for time in times]
            times.append(1 / activity.reversion if activity.volatility else 0.0)
            times.append(activity.period if len(activity.levels) > 1 else 0.0)
        if self.trader:
            times.append(self.trader.cycle_seconds)
        return max(times)
