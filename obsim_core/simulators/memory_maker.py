"""Runs of the perfect market maker under flow with memory."""

import functools

from obsim_core.kernel.compile import load_compiled
from obsim_core.kernel.draws import GENERATOR
from obsim_core.kernel.maker.run import SPREAD
from obsim_core.kernel.memory.maker import advance_maker, new_maker
from obsim_core.kernel.memory.setup import new_memory
from obsim_core.kernel.recorder import new_recorder
from obsim_core.models.base import Progress, Results, Simulator
from obsim_core.models.market_maker import MarketMaker
from obsim_core.models.memory import Signs
from obsim_core.runs import Run, model_digest
from obsim_core.simulators import prices
from obsim_core.simulators.market_maker import maker_results


def simulator(model: MarketMaker) -> Simulator:
    load()
    return functools.partial(_simulate, model)


@functools.cache
def load() -> None:
    load_compiled(
        __name__, lambda: _simulate(MarketMaker(signs=Signs(exponent=1)), Run(events=16), 0)
    )


def _simulate(
    model: MarketMaker,
    run: Run,
    replicate: int,
    trace: bool = False,
    progress: Progress | None = None,
) -> Results:
    digest = model_digest(model.identity())
    seed, time_seed = prices.seeds(digest, run, replicate, "run", GENERATOR.itemsize)
    unit = prices.time_unit(model.rough_event_rate)
    recorder = new_recorder(time_seed, run.events, run.burn_in_for(0), SPREAD, unit, trace)
    recorder.log["spread_is_fixed"] = True
    memories = new_memory(model.memory, seed, model.market_rates, model.rough_event_rate)
    advance = functools.partial(advance_maker, new_maker(model.u), memories, recorder)
    prices.drive(advance, recorder, progress)
    impact = prices.impact_results(memories[0]["trader"])
    return maker_results(model, recorder, run, unit, trace) | impact
