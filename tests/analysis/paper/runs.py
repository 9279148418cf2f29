"""Datasets as the front hands them to the analysis, made without a store."""

import xarray as xr

import obsim
from analysis.paper.traces import join_summaries, summarise_trace


def simulated(model, events, count=16, **options):
    runs = [obsim.simulate(model, events, replicate=i, **options) for i in range(count)]
    return xr.concat(runs, "replicate", data_vars="all").assign_attrs(events=events)


def traced(model, events, count=16, summarise=summarise_trace):
    traces = (obsim.simulate(model, events, replicate=i, trace=True) for i in range(count))
    return join_summaries([summarise(trace) for trace in traces]).assign_attrs(events=events)


def curve(numbers, label, panel=None):
    """The rows of one curve in a figure's numbers, by x."""
    rows = numbers[numbers["curve"] == label]
    if panel is not None:
        rows = rows[rows["panel"].str.startswith(panel)]
    assert len(rows), f"no curve {label!r} in {panel!r}"
    return rows.set_index("x")


def verdicts(claims):
    return {claim.key: claim.test.verdict for claim in claims}
