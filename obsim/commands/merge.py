"""Join stores into one. Runs that several of them hold must agree.

If a shard of a sweep is missing, the rest is merged, the shard is named, and the exit status is 1.
"""

import argparse

from obsim.commands import print_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stores", nargs="+", metavar="STORE")
    parser.add_argument(
        "--out", required=True, metavar="STORE", help="may be an input, or s3://..."
    )
    parser.add_argument(
        "--axis",
        action="append",
        default=[],
        metavar="KEY",
        help="a fixed key, such as run.seed, that differs and is to become a dimension",
    )
    parser.add_argument("--overwrite", action="store_true", help="discard what --out holds")


def run(args: argparse.Namespace) -> int:
    from sweeps.store.merging import merge_stores
    from sweeps.store.summary import describe_counts, describe_grid

    store, lacks_shards = merge_stores(args.stores, args.out, args.axis, args.overwrite)
    print_lines(describe_counts(store), describe_grid(store.grid))
    return int(lacks_shards)
