"""Runs of the perfect market maker."""

import functools

import numpy as np

from obsim_core.kernel.compile import load_compiled
from obsim_core.kernel.layout import Recorder
from obsim_core.kernel.maker.run import SEED_BYTES, SPREAD, advance_maker
from obsim_core.kernel.recorder import new_recorder
from obsim_core.models.base import Progress, Results, Simulator
from obsim_core.models.market_maker import MarketMaker
from obsim_core.runs import Run, model_digest
from obsim_core.simulators import prices


def simulator(model: MarketMaker) -> Simulator:
    load()
    return functools.partial(_simulate, model)


@functools.cache
def load() -> None:
    load_compiled(__name__, lambda: _simulate(MarketMaker(), Run(events=16), 0))


def _simulate(
    model: MarketMaker,
    run: Run,
    replicate: int,
    trace: bool = False,
    progress: Progress | None = None,
) -> Results:
    seed, time_seed = prices.seeds(
        model_digest(model.identity()), run, replicate, "run", SEED_BYTES
    )
    unit = prices.time_unit(model.fixed_rate)
    recorder = new_recorder(time_seed, run.events, run.burn_in_for(0), SPREAD, unit, trace)
    buy_rate, sell_rate = model.market_rates
    advance = functools.partial(
        advance_maker,
        buy_rate,
        sell_rate,
        model.u,
        np.frombuffer(seed, "<u8").astype(np.uint64),
        recorder,
    )
    prices.drive(advance, recorder, progress)
    return maker_results(model, recorder, run, unit, trace)


def maker_results(
    model: MarketMaker, recorder: Recorder, run: Run, unit: float, trace: bool
) -> Results:
    one_order_at_each_quote = np.ones((2, 1))
    results = prices.price_results(model, recorder, run, unit) | {
        "mean_depth": one_order_at_each_quote
    }
    results["spread_law"] = (
        recorder.spread_seconds[:SPREAD] / recorder.log["time"]
    )  # the frame never empties
    if trace:
        results |= prices.trace_results(recorder) | {"start_depth": one_order_at_each_quote}
    return results
