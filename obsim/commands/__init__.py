"""One module for each subcommand, with `add_arguments(parser)` and `run(args) -> exit status`."""

import argparse
from collections.abc import Iterable


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    """What Hydra applications take."""
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="KEY=VALUE, as in Hydra")
    parser.add_argument("-m", "--multirun", action="store_true", help="accepted; always on")
    parser.add_argument("--config-dir", "-cd", metavar="DIR", help="a folder of your own configs")
    parser.add_argument(
        "--config-name", "-cn", default="config", metavar="NAME", help="the primary config"
    )


def print_lines(*blocks: Iterable[str]) -> None:
    for block in blocks:
        for line in block:
            print(line)
