"""What every figure and table comes down to, and what they are drawn for."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from analysis.paper.market import Market
from obsim_core.models.base import Model
from obsim_core.models.order_book import OrderBook
from obsim_core.statistics.estimates import Estimate


class Exhibit(NamedTuple):
    """A figure, or else a table whose first row is its header. `numbers` has full precision."""

    caption: str
    numbers: pd.DataFrame
    figure: Figure | None = None
    table: Sequence[Sequence[str]] = ()


class LeftOut(Exception):
    """An exhibit cannot be made. The message is a sentence that says why."""


class Subject(NamedTuple):
    """The model that the figures show, and the measurements that go beside it."""

    name: str
    model: Model
    is_schn: bool = False
    market: Market | None = None

    @property
    def book(self) -> OrderBook:
        if (book := self.model.book) is None:
            raise LeftOut(
                f"The model {self.name} does not have the paper's rates by level and order sizes."
            )
        return book

    @property
    def is_symmetric(self) -> bool:
        return self.model.is_symmetric

    @property
    def no_brownian_limit(self) -> str | None:
        """Why the runs give no long-run variance, if they do not."""
        if self.model.has_infinite_variance:
            return "the long-run variance is infinite"
        if self.model.depends_on_price:
            return "the variance depends on the price"
        return None

    @property
    def about_base_rates(self) -> str:
        """A sentence for a caption that shows rates."""
        names = self.model.memory_names
        return f" These are the base rates, before model.{', model.'.join(names)}." if names else ""

    def about_market(self, curve: str) -> str:
        """The end of a caption, for a figure that has a measured `curve` in the paper."""
        if self.market:
            return f" Market: {self.market.description}."
        return f" Left out: {curve}, for want of the paper's proprietary tick data."


def plus_minus(value: float, error: float) -> str:
    return str(Estimate(value, error))
