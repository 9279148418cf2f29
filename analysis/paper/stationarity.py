"""Signs that a model's time averages describe no stationary state."""

import xarray as xr

from analysis.paper.claims.stability import wall_growth
from analysis.paper.claims.verdicts import REFUTING_CHANCE
from obsim_core.models.base import Model
from obsim_core.models.order_book import OrderBook
from obsim_core.statistics.estimates import ratio

_NOTABLE_CHANGE = 0.01


def stationarity_cautions(model: Model, runs: xr.Dataset) -> list[str]:
    if not isinstance(model, OrderBook):
        return []
    cautions, quarter = [], runs.sizes["window"] // 4
    early, late = (
        runs["mean_volume"].isel(window=part).mean("window")
        for part in (slice(quarter), slice(-quarter, None))
    )
    change = ratio(late, early)
    if abs(change.value - 1) > max(_NOTABLE_CHANGE, change.margin(REFUTING_CHANCE)):
        cautions.append(
            f"The book has not settled: its volume in the last quarter of a run is {change} times "
            "that in the first. Its averages depend on the length of the run. Raise run.burn_in, "
            "or see whether it is stable at all with obsim map."
        )
    growth = wall_growth(model, runs)
    if growth.value > growth.margin(REFUTING_CHANCE):
        cautions.append(
            f"The book has no stationary state: two deep queues grow by {growth} shares per "
            "second. Its averages describe only the time before or while they form."
        )
    return cautions
