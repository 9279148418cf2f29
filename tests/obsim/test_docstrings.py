"""`help` on a public name gives its parameters, its result and an example that works."""

import doctest
import inspect
import re

import pytest

import obsim

# The other examples write stores or read tick data, which takes seconds.
QUICK = {
    *("InputError", "Lognormal", "MarketMaker", "OrderBook", "Side", "load_model", "simulate"),
    *("books", "apply_generator", "conditional_drifts", "paper_condition", "solve_exact"),
    *("embedded_chain_bound", "ergodicity_theorem"),
}


def sections(name):
    _, *parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(getattr(obsim, name)), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", sorted(set(obsim.__all__) - {"InputError"}))
def test_it_explains_exactly_its_parameters_and_its_result(name):
    public, found = getattr(obsim, name), sections(name)
    entries = re.findall(r"^(\w[\w, ]*) : \S", found["Parameters"], re.MULTILINE)
    assert sorted(", ".join(entries).split(", ")) == sorted(inspect.signature(public).parameters)
    assert inspect.isclass(public) or found["Returns"].strip()


@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in obsim.__all__]
)
def test_its_example_prints_what_it_shows(name):
    test = doctest.DocTestParser().get_doctest(sections(name)["Examples"], {}, name, None, 0)
    assert any(f"obsim.{name}" in example.source for example in test.examples)
    assert any(example.want for example in test.examples)
    assert doctest.DocTestRunner().run(test) == (0, len(test.examples))
