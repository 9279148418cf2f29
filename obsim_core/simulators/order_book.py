"""Runs of the order book, and the wall measurement.

Under constant cancellation a book diverges by building two walls: an ask queue and a bid queue at
most K ticks apart, so that neither can push the other out of the frame. They can take far longer to
form than any run lasts. So a run also starts from two bottomless walls with nothing between them,
and measures how fast each one grows.
"""

import functools
from typing import Any

import numpy as np

from obsim_core.families import Progress, Results, Simulator, wall_gaps, wall_run
from obsim_core.kernel.book_run import SEED_WORDS, advance_book, new_book, new_draws
from obsim_core.kernel.compile import compiling
from obsim_core.kernel.layout import Book, Recorder
from obsim_core.kernel.recorder import new_recorder
from obsim_core.kernel.sizes import size_laws
from obsim_core.order_book import Lognormal, OrderBook
from obsim_core.runs import Run, model_digest
from obsim_core.simulators import prices

_WALL_SHARES = 2.0**52


def simulator(model: OrderBook) -> Simulator:
    load()
    return _BookSimulator(model)


@functools.cache
def load() -> None:
    with compiling():
        _BookSimulator(OrderBook(K=1, market_size=Lognormal(0, 1)))(Run(events=16), 0)


class _BookSimulator:
    def __init__(self, model: OrderBook) -> None:
        self.model = model
        self.digest = model_digest(model.identity())
        self.laws = size_laws(model.sizes)
        # Proportional cancellations roughly match the limit orders in number.
        doubling = 2 if model.cancellation == "proportional" else 1
        self.time_unit = prices.time_unit(doubling * model.fixed_rate)

    def __call__(
        self, run: Run, replicate: int, trace: bool = False, progress: Progress | None = None
    ) -> Results:
        book = new_book(self.model)
        recorder = self._simulate(book, run, replicate, "run", trace, progress)
        windows = book.volumes[1:]
        weights = windows["weight"]
        results = prices.price_results(recorder, run, self.time_unit)
        results["mean_depth"] = book.depth_area.reshape(2, -1) / weights.sum()
        results["window_time"] = weights.cumsum()
        results["volume"] = windows["total"]
        # A run of under 32 events leaves some windows empty.
        results["mean_volume"] = windows["area"] / np.where(weights > 0, weights, np.nan)
        results["wall_growth"], results["wall_growth_se"] = self._walls(run, replicate, progress)
        if trace:
            results |= prices.trace_results(recorder) | {"start_depth": book.start.reshape(2, -1)}
        return results

    def _walls(self, run: Run, replicate: int, progress: Progress | None) -> Any:
        K, gaps = self.model.K, wall_gaps(self.model, run)
        measured = np.full((2, 2, K if gaps else 1), np.nan)
        for gap in gaps:
            start = np.zeros((2, K))
            start[:, gap - 1] = _WALL_SHARES
            book = new_book(self.model, start)
            self._simulate(book, wall_run(run, len(gaps)), replicate, f"gap {gap}", False, progress)
            walls, seconds = book.volumes["largest"], book.volumes["weight"][1:]
            if walls.min() < _WALL_SHARES / 2:
                raise OverflowError("orders this large use up the walls. Set run.walls=false.")
            for side, growth in enumerate((walls[1:] - walls[:-1]).T):
                rate = growth.sum() / seconds.sum()
                measured[:, side, gap - 1] = rate, prices.ratio_error(growth, seconds)
        return measured

    def _simulate(
        self,
        book: Book,
        run: Run,
        replicate: int,
        purpose: str,
        trace: bool,
        progress: Progress | None,
    ) -> Recorder:
        K = self.model.K
        words = prices.seed_words(self.digest, run, replicate, purpose, SEED_WORDS)
        draws = new_draws(words[:SEED_WORDS])
        recorder = new_recorder(
            words[SEED_WORDS:], run.events, run.burn_in_for(K), K + 1, self.time_unit, trace
        )
        advance = functools.partial(advance_book, book, draws, self.laws, recorder)
        prices.drive(advance, recorder, progress)
        return recorder
