"""Runs of the order book under flow with memory."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from obsim_core.kernel.compile import load_compiled
from obsim_core.kernel.draws import GENERATOR
from obsim_core.kernel.layout import Recorder
from obsim_core.kernel.memory.book import advance_book
from obsim_core.kernel.memory.book_layout import base_rates, new_book
from obsim_core.kernel.memory.setup import new_memory
from obsim_core.kernel.recorder import new_recorder
from obsim_core.models.base import Progress, Results
from obsim_core.models.memory import Signs
from obsim_core.models.order_book import Lognormal, OrderBook
from obsim_core.runs import Run
from obsim_core.simulators import prices
from obsim_core.simulators.order_book import BookSimulator


def simulator(model: OrderBook) -> BookSimulator:
    load()
    return _MemoryBookSimulator(model)


@functools.cache
def load() -> None:
    model = OrderBook(K=1, market_size=Lognormal(0, 1), signs=Signs(exponent=1))
    load_compiled(__name__, lambda: _MemoryBookSimulator(model)(Run(events=16), 0))


class _MemoryBookSimulator(BookSimulator):
    def _simulate(
        self,
        start: ArrayLike,
        run: Run,
        replicate: int,
        purpose: str,
        trace: bool,
        progress: Progress | None,
    ) -> tuple[np.void, Recorder, Results]:
        model, K = self.model, self.model.K
        seed, time_seed = prices.seeds(self.digest, run, replicate, purpose, GENERATOR.itemsize)
        books = new_book(model, start)
        memories = new_memory(model.memory, seed, base_rates(model), model.rough_event_rate)
        recorder = new_recorder(time_seed, run.events, run.burn_in_for(K), K, self.time_unit, trace)
        prices.drive(functools.partial(advance_book, books, memories, recorder), recorder, progress)
        return books[0], recorder, prices.impact_results(memories[0]["trader"])
