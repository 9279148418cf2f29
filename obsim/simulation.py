"""One run, for notebooks."""

import os

import xarray as xr

from obsim_core import values
from obsim_core.errors import InputError
from obsim_core.models.base import Model
from obsim_core.runs import Run
from obsim_core.simulators.datasets import run_dataset
from sweeps.config import request


def load_model(name: str | os.PathLike[str], *overrides: str) -> Model:
    """A built-in model (`uniform`, `schn`, `market_maker`) or a model file.

    Overrides are as on the command line: `load_model("schn", "model.limit_scale=2")`.
    """
    return request.load_model(name, overrides)


def simulate(
    model: Model,
    events: int = 1_000_000,
    *,
    burn_in: int | None = None,
    seed: int = 0,
    replicate: int = 0,
    trace: bool = False,
    walls: bool = True,
) -> xr.Dataset:
    """Simulate one model and return its statistics: the same numbers that a sweep would store.

    `burn_in` events are discarded first. `trace=True` adds every measured event. `walls=False`
    skips the wall measurement, which doubles the cost of a run under constant cancellation.
    """
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a model. Use OrderBook, MarketMaker or load_model.")
    run = Run(events=events, burn_in=burn_in, seed=seed, walls=walls)
    return run_dataset(model, run, values.whole(0, 2**53)("replicate", replicate), trace)
