"""Simulate a stored run again, and write its event-by-event trace.

  obsim replay sweep.zarr K=5 limit_rate=0.3 replicate=2 --out trace.parquet

A .nc file also gets the run's statistics and its starting book.
"""

import argparse

import obsim
from obsim_core.errors import InputError
from obsim_core.folders import local_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("where", nargs="*", metavar="AXIS=VALUE", help="replicate 0 by default")
    parser.add_argument("--out", required=True, help=".csv, .parquet or .nc")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> int:
    from analysis.output.tables import check_target, write_dataset

    out = local_path(args.out, "--out ")
    check_target(out, args.overwrite)
    for text in args.where:
        if "=" not in text:
            raise InputError(f"{text}: name a run by AXIS=VALUE, such as K=5.")
    replayed = obsim.replay(args.store, **dict(text.split("=", 1) for text in args.where))
    if out.suffix.lower() != ".nc":
        replayed = replayed[[name for name in replayed if "event" in replayed[name].dims]]
    write_dataset(replayed, out, ("event",))
    print(f"Wrote {replayed.sizes['event']:,} events to {out}")
    return 0
