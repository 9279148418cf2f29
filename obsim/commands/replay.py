"""Simulate a stored run again, and write its event-by-event trace.

  obsim replay sweep.zarr K=5 limit_rate=0.3 replicate=2 --out trace.parquet

A .nc file also gets the run's statistics and its starting book. --levels adds the book after each
event: in a table as ask_price_1, ask_shares_1, bid_price_1 and so on.
"""

import argparse
from typing import TYPE_CHECKING

import obsim
from obsim_core.errors import InputError
from obsim_core.folders import local_path

if TYPE_CHECKING:
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("where", nargs="*", metavar="AXIS=VALUE", help="replicate 0 by default")
    parser.add_argument("--out", required=True, help=".csv, .parquet or .nc")
    parser.add_argument("--levels", metavar="N", help="also write N occupied prices a side")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    from analysis.output.tables import check_target, write_dataset

    out = local_path(args.out, "--out ")
    check_target(out, args.overwrite)
    for text in args.where:
        if "=" not in text:
            raise InputError(f"{text}: name a run by AXIS=VALUE, such as K=5.")
    replayed = obsim.replay(args.store, **dict(text.split("=", 1) for text in args.where))
    books = None if args.levels is None else obsim.books(replayed, args.levels).drop_vars("time")
    if out.suffix.lower() == ".nc":
        replayed = replayed.assign(books.data_vars if books else {})
    else:
        replayed = replayed[[name for name in replayed if "event" in replayed[name].dims]]
        replayed = replayed.assign(_columns(books) if books else {})
    write_dataset(replayed, out, ("event",))
    print(f"Wrote {replayed.sizes['event']:,} events to {out}")
    return 0


def _columns(books: "xr.Dataset") -> dict[str, "xr.Variable"]:
    return {
        f"{side}_{name}_{level}": books[name].sel(side=side, book_level=level).variable
        for level in books["book_level"].values
        for side in books["side"].values
        for name in ("price", "shares")
    }
