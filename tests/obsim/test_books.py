import numpy as np
import pandas as pd
import pytest
import xarray as xr

import obsim
from obsim.cli import main
from tests.obsim_core.replay import replay

pytestmark = pytest.mark.usefixtures("in_empty_folder")

MODEL = obsim.OrderBook(
    K=4, limit_rate=0.4, market_size=obsim.Lognormal(0.5, 1), bid=obsim.Side(reservoir=3)
)


@pytest.fixture(scope="module")
def run():
    return obsim.simulate(MODEL, 500, trace=True)


def test_books_are_those_of_the_reference(run):
    books = obsim.books(run, levels=3)
    assert (run.ask - run.bid > MODEL.K).any() and (books.shares[..., -1] > 0).any()
    for event, step in enumerate(replay(MODEL, run)):
        quotes = run.ask.values[event], run.bid.values[event]
        for side, sign in enumerate((1, -1)):
            queues = enumerate(step.after[side], 1)
            held = [(quotes[1 - side] + sign * level, shares) for level, shares in queues if shares]
            expected = (held or [(quotes[side], MODEL.flows[side].reservoir)]) + [(np.nan, 0)] * 2
            found = [books[name].values[event, side] for name in ("price", "shares")]
            np.testing.assert_array_equal(np.transpose(found), expected[:3])


def test_only_a_whole_traced_run_is_taken(run):
    for part in (
        run.isel(event=slice(5, None)),
        run.isel(event=slice(None, None, -1)),
        run.sel(side="ask"),
    ):
        with pytest.raises(obsim.InputError, match="needs the whole run"):
            obsim.books(part)
    for other in (obsim.simulate(MODEL, 10), MODEL, run.ask):
        with pytest.raises(obsim.InputError, match="takes a run with its trace"):
            obsim.books(other)
    with pytest.raises(obsim.InputError, match="levels=0"):
        obsim.books(run, 0)


@pytest.mark.slow
def test_replay_writes_the_books():
    obsim.sweep("model=schn", "run.events=200", "run.replicates=1", "store=a.zarr")
    books = obsim.books(obsim.replay("a.zarr"), 2)
    for file in ("a.csv", "a.nc"):
        assert main(["replay", "a.zarr", "--levels", "2", "--out", file]) == 0
    table, whole = pd.read_csv("a.csv"), xr.load_dataset("a.nc")
    assert table.bid_price_1.tolist() == table.bid.tolist()
    assert table.ask_shares_2.tolist() == books.shares.values[:, 0, 1].tolist()
    xr.testing.assert_equal(whole.price, books.price.drop_vars("time"))
    xr.testing.assert_equal(obsim.books(whole, 2), books)
