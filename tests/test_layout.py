"""Imports go one way, and the public names are the deliberate ones."""

import ast
import re
from pathlib import Path

import pytest

import obsim

ROOT = Path(__file__).parents[1]
FORBIDDEN = {
    "obsim_core": {
        "obsim",
        "sweeps",
        "analysis",
        "hydra",
        "omegaconf",
        "ray",
        "zarr",
        "matplotlib",
    },
    "sweeps": {"obsim", "analysis", "matplotlib"},
    "analysis": {"obsim", "sweeps", "hydra", "omegaconf", "ray", "zarr"},
}


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_go_one_way(package):
    imports = {
        (file, name) for file in (ROOT / package).rglob("*.py") for name in imported_packages(file)
    }
    assert "numpy" in {name for _, name in imports}
    assert {(file, name) for file, name in imports if name in FORBIDDEN[package]} == set()


def test_the_manual_lists_exactly_the_public_names():
    listed = re.findall(r"^\| `(\w+)[(`]", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(obsim.__all__)
    assert all(getattr(obsim, name).__doc__ for name in listed)
