import gc
import os

import pytest

# Each core has a test process already, and idle BLAS threads would spin against the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Searching the libraries' objects for garbage, again and again, would slow every test."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
