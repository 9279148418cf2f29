"""The model families. To the sweep, each is parameters and a seed in, declared variables out."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

from obsim_core.models.market_maker import MarketMaker
from obsim_core.models.order_book import OrderBook
from obsim_core.runs import Run
from obsim_core.theory.walls import deciding_gaps
from obsim_core.variables import BOOK_VARIABLES, PRICE_VARIABLES, WINDOWS, Variable

Model: TypeAlias = OrderBook | MarketMaker
Results: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[int], None]


class Simulator(Protocol):
    def __call__(
        self, run: Run, replicate: int, trace: bool = False, progress: Progress | None = None
    ) -> Results:
        """One run. `progress` is told the events done since its last call, many times a second."""


class Footprint(NamedTuple):
    """What one run takes, known before it is made."""

    sizes: dict[str, int]  # of its own dimensions
    events: int  # all that it simulates, burn-in included
    seconds: float  # a rough guess, used to balance batches


class Family(NamedTuple):
    parameters: type[Model]
    variables: Mapping[str, Variable]
    footprint: Callable[[Any, Run], Footprint]
    module: str  # has `load()` and `simulator(model)`; imported late, as numba is slow to load

    def load(self) -> None:
        """Compile the kernel, or read it from the cache."""
        importlib.import_module(self.module).load()

    def simulator(self, model: Model) -> Simulator:
        made: Simulator = importlib.import_module(self.module).simulator(model)
        return made


def wall_gaps(model: OrderBook, run: Run) -> range:
    """The gaps at which a run measures walls."""
    return deciding_gaps(model) if run.walls else range(0)


def wall_run(run: Run, gaps: int = 1) -> Run:
    """The gaps share as many events as the run itself has."""
    events = max(run.events // gaps, 1000)
    return Run(events=events, burn_in=events // 10, seed=run.seed)


def _book_footprint(model: OrderBook, run: Run) -> Footprint:
    K, gaps = model.K, len(wall_gaps(model, run))
    events = run.events + run.burn_in_for(K)
    if gaps:
        walls = wall_run(run, gaps)
        events += gaps * (walls.events + walls.burn_in_for(K))
    sizes = {"side": 2, "kind": 3, "level": K, "spread": K + 1, "gap": K if gaps else 1}
    sizes |= {"lag": run.lags, "window": WINDOWS}
    warming_up = 2e-8 * min(events, 100_000)  # while the kernel's caps find their level
    return Footprint(sizes, events, (1 + gaps) * (2.5e-4 + 2e-6 * K) + warming_up + 1.5e-8 * events)


def _maker_footprint(_: MarketMaker, run: Run) -> Footprint:
    events = run.events + run.burn_in_for(0)
    sizes = {"side": 2, "kind": 3, "level": 1, "spread": 1, "lag": run.lags}
    return Footprint(sizes, events, 1e-4 + 2e-8 * events)


FAMILIES = {
    OrderBook.family: Family(
        OrderBook, BOOK_VARIABLES, _book_footprint, "obsim_core.simulators.order_book"
    ),
    MarketMaker.family: Family(
        MarketMaker, PRICE_VARIABLES, _maker_footprint, "obsim_core.simulators.market_maker"
    ),
}
