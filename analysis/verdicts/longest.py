"""One length of run for each point of a store that holds several."""

import numpy as np
import xarray as xr

from obsim_core.variables import DONE

EVENTS = "events"


def longest_lengths(status: xr.DataArray) -> xr.Variable:
    """Each point's row of `events`: the longest with all runs finished, or else with any."""
    done = status == DONE
    quality = done.any("replicate").astype(int) + done.all("replicate")
    length = xr.Variable(EVENTS, np.arange(status.sizes[EVENTS]))
    rank = quality.variable * status.sizes[EVENTS] + length
    return rank.reduce(np.argmax, EVENTS)


def longest_runs(runs: xr.Dataset) -> xr.Dataset:
    """The dimension `events` becomes a variable: the length chosen at each point."""
    rows = longest_lengths(runs["status"])
    # One variable at a time is in memory at all its lengths, most of which were never run.
    chosen = {
        name: each.variable.compute().isel({EVENTS: rows}, missing_dims="ignore")
        for name, each in (*runs.items(), (EVENTS, runs[EVENTS]))
    }
    return xr.Dataset(chosen, runs.drop_dims(EVENTS).coords, runs.attrs)
