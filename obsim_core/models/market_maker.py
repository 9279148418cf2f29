"""Parameters of the perfect market maker (section 2 of the paper).

The spread stays at one tick. With probability `u`, a buy market order moves the price up a tick
and a sell market order moves it down, so per second

    drift = u * (buy rate - sell rate)        variance = u * (buy rate + sell rate)
"""

from dataclasses import dataclass
from typing import ClassVar

from obsim_core import values
from obsim_core.errors import SettingError
from obsim_core.models.base import Footprint, Model, Sampler
from obsim_core.parameters import Parameters, section, setting
from obsim_core.runs import Run


@dataclass(frozen=True, kw_only=True)
class MarketSide(Parameters):
    """The rate of the market orders that hit one side."""

    market_rate: float | None = setting(values.optional(values.rate), None)


@dataclass(frozen=True, kw_only=True)
class MarketMaker(Model):
    """A book that one liquidity provider refills after every market order.

    Buy orders hit the ask, so `ask={"market_rate": 2}` makes the price drift up.
    """

    family: ClassVar[str] = "market_maker"
    samplers = (Sampler("obsim_core.simulators.market_maker", stream_version=2),)

    market_rate: float = setting(values.rate, 1.0)
    u: float = setting(values.number(0, 1), 0.5)
    ask: MarketSide | dict[str, float] | None = section(MarketSide)
    bid: MarketSide | dict[str, float] | None = section(MarketSide)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fixed_rate == 0:
            raise SettingError("market_rate", 0, "no event can happen. Give a positive rate.")

    @property
    def market_rates(self) -> tuple[float, float]:
        """The rates of buy and of sell orders."""
        buy, sell = (getattr(side, "market_rate", None) for side in (self.ask, self.bid))
        return (
            self.market_rate if buy is None else buy,
            self.market_rate if sell is None else sell,
        )

    @property
    def fixed_rate(self) -> float:
        return sum(self.market_rates)

    @property
    def drift(self) -> float:
        """Ticks per second."""
        buy, sell = self.market_rates
        return self.u * (buy - sell)

    @property
    def variance(self) -> float:
        """Squared ticks per second."""
        return self.u * self.fixed_rate

    @property
    def has_fixed_book(self) -> bool:
        return True

    @property
    def wall_gaps(self) -> range:
        return range(0)

    @property
    def is_symmetric(self) -> bool:
        return self.drift == 0

    @property
    def has_pinned_price(self) -> bool:
        return self.u == 0

    def units(self, key: str) -> str:
        return "price moves per order" if key == "u" else "per s"

    def scalars(self) -> dict[str, float]:
        buy, sell = self.market_rates
        return {"ask.market_rate": buy, "bid.market_rate": sell, "u": self.u}

    def footprint(self, run: Run) -> Footprint:
        events = run.events + run.burn_in_for(0)
        sizes = {"side": 2, "kind": 3, "level": 1, "spread": 1, "lag": run.lags}
        return Footprint(sizes, events, 1e-4 + 2e-8 * events)

    def identity(self) -> list[object]:
        return [self.family, self.market_rates, self.u]
