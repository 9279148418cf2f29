"""Two model families that obsim has never heard of. They answer none of the optional questions.

The book is one queue, which gains `inflow` shares a second and loses one, so it diverges above an
inflow of 1. The price is a market maker's, and goes on diffusing whatever the queue does.
"""

import functools
from dataclasses import dataclass

import numpy as np

from obsim_core import values
from obsim_core.models.base import Model, Sampler
from obsim_core.models.market_maker import MarketMaker
from obsim_core.parameters import setting
from obsim_core.runs import model_digest, stream_bytes
from obsim_core.variables import PRICE_VARIABLES, VOLUME_VARIABLES, WINDOWS


@dataclass(frozen=True, kw_only=True)
class Toy(Model):
    family = "toy"
    samplers = (Sampler(__name__, stream_version=1),)
    variables = PRICE_VARIABLES | VOLUME_VARIABLES

    inflow: float = setting(values.rate, 0.5)

    def identity(self):
        return [self.family, self.inflow]

    def footprint(self, run):
        of_price = _price_model(self).footprint(run)
        return of_price._replace(sizes=of_price.sizes | {"window": WINDOWS})


@dataclass(frozen=True, kw_only=True)
class Mute(Toy):
    """It does not even report its volume."""

    family = "mute"
    variables = PRICE_VARIABLES

    def footprint(self, run):
        return _price_model(self).footprint(run)


def load():
    MarketMaker().sampler.load()


def simulator(model):
    return functools.partial(_simulate, model)


def _price_model(model):
    return MarketMaker(market_rate=(1 + model.inflow) / 2, u=0.25)


def _simulate(model, run, replicate, trace=False, progress=None):
    results = _price_model(model).simulator()(run, replicate, trace, progress)
    seed = stream_bytes(model_digest(model.identity()), run.seed, replicate, "queue", 16)
    uniforms = np.random.default_rng(list(seed)).random(run.events)
    walk = np.where(uniforms < model.inflow / (1 + model.inflow), 1, -1).cumsum()
    windows = np.array_split(walk - np.minimum.accumulate(walk).clip(max=0), WINDOWS)
    return results | {
        "window_time": np.cumsum([len(window) for window in windows]) / (1 + model.inflow),
        "volume": [window[-1] for window in windows],
        "mean_volume": [window.mean() for window in windows],
    }
