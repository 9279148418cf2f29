"""However a config or a model file is damaged, it gives a result or an InputError."""

import contextlib
import random
import re
from pathlib import Path

import pytest

import obsim
from sweeps.config.request import load_request

pytestmark = [
    pytest.mark.usefixtures("in_empty_folder"),
    pytest.mark.filterwarnings("ignore::UserWarning"),
]

MODEL = """\
family: order_book
format_version: 1
K: 3
limit_rate: [1.5, 1, 0.5]
limit_size: {v: 4.5, s: 0.8}
bid:
  market_rate: ${model.market_rate}
notes: {source: 'a file'}
"""
CONFIG = """\
# @package _global_
defaults:
  - override /model: schn
near: 2
model: {q: '${near}'}
run:
  events: 1e3
zip: [model.K, model.cancel_scale]
store: results/${near}.zarr
hydra:
  sweeper:
    params:
      model.K: 10,30
      model.cancel_scale: geomspace(0.25,4,2)
"""
# fmt: off
PIECES = [
    "", "null", "true", "-1", "1e999", ".nan", "9" * 5000, "[]", "{}", "[[1]]", "[{a: 1}]",
    "{1: 2}", "{null: 1}", "{[1]: 2}", "???", "${", "${}", "${model}", "${.}", "${a.b}",
    "${oc.env:}", "'\\0'", "${oc.decode:'{a:1}'}", "&a [*a]", "&a {b: *a}", "*a", "<<", "=",
    "!!set {a}", "!!binary YQ==", "!!timestamp 2020-01-01", "!!int x", "!!bool x", "!!float ''",
    "!!omap [a: 1]", "!mine 1", "é", "\0", '"\\ud800"', "\t", "---", "- x", "a.b", "a/../b",
    "[" * 2000, "hydra", "defaults", "model", "experiment", "_self_", "searchpath", "glob(*)",
    "range(1e400)", "linspace(1,2,0)", "x" * 300,
]
# fmt: on


def damaged(text, rng):
    """With a word, a value or a line replaced, cut short, or with a byte changed."""
    if rng.random() < 0.15:
        content = bytearray(text.encode())
        content[rng.randrange(len(content))] = rng.randrange(256)
        return content[: rng.choice([None, rng.randrange(len(content))])]
    pattern = rng.choice([r"[\w./]+", r"(?<=: ).+", r"(?<=:)(\n  .*)+", r".+"])
    found = rng.choice(list(re.finditer(pattern, text)))
    piece = " " * found[0].startswith("\n") + rng.choice(PIECES)
    return (text[: found.start()] + piece + text[found.end() :]).encode()


def read(content, override):
    Path("a.yaml").write_bytes(content)
    print(content[:600])
    with contextlib.suppress(obsim.InputError):
        request = load_request(
            [override] if override else [], config_name="config" if override else "a.yaml"
        )
        request.to_yaml(resolve=True), request.store, request.grid.to_json()
        return request.grid.build(0)


FILES = {
    "model": (MODEL, "model=a.yaml"),
    "experiment": (CONFIG, "experiment=a.yaml"),
    "primary": (CONFIG.replace("override /", ""), None),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 40), marks=pytest.mark.slow)])
def test_a_result_or_an_input_error(kind, seeds):
    text, override = FILES[kind]
    assert read(text.encode(), override)
    assert None in [read(damaged(text, random.Random(seed)), override) for seed in seeds]


@pytest.mark.parametrize(
    ("text", "is_sound"),
    [
        ("hydra:", True),
        ("hydra:\n  sweeper:", True),
        ("store: !!bool x", False),
        ("defaults: [1: schn]", False),
        ("a: !!binary YQ==\nmodel: {q: '${a}'}", False),
        ("hydra: {sweeper: {params: {" + "x" * 300 + ": 1}}}", False),
    ],
    ids=range(6),
)
def test_what_longer_searches_found(text, is_sound):
    assert bool(read(text.encode(), "experiment=a.yaml")) == is_sound
