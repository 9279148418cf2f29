"""Sharpen a store's map: add points where stability changes, and lengthen undecided runs.

  obsim refine results/stability.zarr --tolerance 0.01 --max-events 1e11

It stops when every boundary is within the tolerance, or the events are spent. Repeating the command
goes on from where it stopped. obsim map then draws one map, from each point's longest runs.
"""

import argparse
import shlex
import warnings

from obsim.commands import print_lines

_ROWS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="engine=..., engine.*=...")
    width = "of the gap between stable and unstable, relative to the value (default: 0.01)"
    parser.add_argument("--tolerance", default=0.01, metavar="SHARE", help=width)
    budget = "the most to spend, repeats included (default: ten times the sweep, at least 1e10)"
    parser.add_argument("--max-events", metavar="N", help=budget)


def run(args: argparse.Namespace) -> int:
    from analysis.maps.report import summary
    from obsim.refining.refinement import Refinement
    from obsim_core.labels import short_labels
    from sweeps.store.summary import aligned

    refinement = Refinement(args.store, args.tolerance, args.max_events)
    refinement.run(args.overrides, quiet=False)
    if changes := list(refinement.changes()):
        shown = changes[:_ROWS]
        columns = {n: short_labels([c.coordinates[n] for c in shown]) for n in shown[0].coordinates}
        for title, end in ((f"{refinement.axis} from", 0), ("to", 1)):
            ends = ((c.bracket.low, c.bracket.high)[end] for c in shown)
            columns[title] = [f"{trial.value:.8g} ({trial.stability})" for trial in ends]
        columns["within tolerance"] = ["yes" if change.is_narrow else "no" for change in shown]
        print_lines(aligned(columns), ["..."] * (len(changes) > _ROWS))
    elif refinement.axis:
        print(f"No point was added: stability does not change along {refinement.axis}.")
    else:
        print("No point was added: that needs a model's key swept alone over numbers.")
    print_lines(summary(refinement.result()))
    print(f"Spent {refinement.spent:.3g} of at most {refinement.budget:.3g} events.")
    for shortcoming in refinement.shortcomings():
        warnings.warn(shortcoming, stacklevel=1)
    maps = (
        refinement.path.with_name(refinement.path.stem + "-map") if refinement.path.name else "map"
    )
    print(f"Next: {shlex.join(['obsim', 'map', str(refinement.path), '--out', str(maps)])}")
    return int(bool(refinement.failed))
