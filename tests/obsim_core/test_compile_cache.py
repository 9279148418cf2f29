"""numba would go on using stale code from any file but the one that it cached."""

from pathlib import Path

import pytest

from obsim_core.kernel import compile as compiling

KERNEL = "obsim_core.kernel.poisson.run"


@pytest.mark.parametrize(
    ("edited", "is_compiled_in"),
    [
        ("obsim_core/kernel/poisson/quotes.py", True),
        ("obsim_core/kernel/layout.py", True),
        ("obsim_core/kernel/vectors.py", True),
        ("obsim_core/statistics/signature.py", True),
        ("obsim_core/orders.py", True),
        ("obsim_core/variables.py", True),
        ("obsim_core/kernel/maker/run.py", False),
    ],
)
def test_the_cache_is_named_after_all_that_is_compiled_in(monkeypatch, edited, is_compiled_in):
    before, read = compiling.cache_folder(KERNEL), compiling._read
    file = Path(compiling.__file__).parents[2] / edited
    assert file.is_file()
    monkeypatch.setattr(compiling, "_read", lambda source: read(source) + "#" * (source == file))
    assert (compiling.cache_folder(KERNEL) != before) == is_compiled_in
