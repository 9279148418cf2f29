"""Write a store as .nc (all of it), or as .csv or .parquet (a row for each run).

A table holds the variables with one number per run, unless --variable names another.
"""

import argparse

import obsim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--variable", metavar="NAME", help="only this one, such as mean_depth")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def run(args: argparse.Namespace) -> int:
    file = obsim.export(args.store, args.file, variable=args.variable, overwrite=args.overwrite)
    print(f"Wrote {file}")
    if not args.variable and not str(file).lower().endswith(".nc"):
        print("It has one row per run. For depth, signatures and the like, use --variable or .nc.")
    return 0
