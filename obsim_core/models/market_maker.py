"""Parameters of the perfect market maker (section 2 of the paper).

The spread stays at one tick. With probability `u`, a buy market order moves the price up a tick
and a sell market order moves it down, so per second

    drift = u * (buy rate - sell rate)        variance = u * (buy rate + sell rate)
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from obsim_core import values
from obsim_core.errors import SettingError
from obsim_core.parameters import Parameters, section, setting


@dataclass(frozen=True, kw_only=True)
class MarketSide(Parameters):
    """The rate of the market orders that hit one side."""

    market_rate: float | None = setting(values.optional(values.rate), None)


@dataclass(frozen=True, kw_only=True)
class MarketMaker(Parameters):
    """A book that one liquidity provider refills after every market order.

    Buy orders hit the ask, so `ask={"market_rate": 2}` makes the price drift up.
    """

    family: ClassVar[str] = "market_maker"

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

    def identity(self) -> list[Any]:
        """The values that select the random stream, however they were spelt."""
        return [self.family, self.market_rates, self.u]
