"""Draw any variable of a store, with its errors, units and the fixed parameters.

  obsim plot a.zarr mean_spread --out spread.png
  obsim plot a.zarr mean_depth --out depth.pdf
  obsim plot a.zarr sigma2_time --x limit_rate --y K --out variance.png

One axis goes across. A second gives a curve for each value, or colours if it is long or named by
--y. Further axes become panels.
"""

import argparse

import obsim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("variable", metavar="VARIABLE")
    parser.add_argument("--out", required=True, metavar="FILE", help=".png, .pdf or .svg")
    across = "across; by default the variable's own dimension, or the limit rate"
    parser.add_argument("--x", metavar="AXIS", help=across)
    parser.add_argument("--y", metavar="AXIS", help="up, with the variable in colour")


def run(args: argparse.Namespace) -> int:
    obsim.plot(args.store, args.variable, args.out, x=args.x, y=args.y)
    print(f"Wrote {args.out}")
    return 0
