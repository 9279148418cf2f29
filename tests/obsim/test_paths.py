"""No command or function takes a URL for a local path. clusters/buckets.py tries s3:// URLs."""

import sys
from pathlib import Path

import pytest

import obsim
from obsim.cli import main
from obsim_core.folders import local_path

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("paths") / "a.zarr"
    obsim.sweep("run.events=100", "run.replicates=1", f"store={path}")
    return path


@pytest.mark.parametrize(
    "command",
    [
        "sweep store=URL",
        "sweep model=URL.yaml",
        "sweep --config-dir URL",
        "sweep --config-name URL",
        "status URL",
        "export URL a.csv",
        "export STORE URL.csv",
        "merge URL --out b.zarr",
        "merge STORE --out URL",
        "replay URL --out a.csv",
        "replay STORE --out URL.csv",
        "map URL --out maps",
        "map STORE --out URL",
        "boundary --out URL",
        "calibrate URL --out a.yaml",
        "calibrate STORE --out URL",
        "figures --out URL",
        "figures --data URL --out paper",
    ],
)
def test_a_command_refuses_a_url(command, store, capsys):
    words = [
        w.replace("URL", "gs://bucket/x").replace("STORE", str(store)) for w in command.split()
    ]
    assert main(words) == 2
    assert "is a URL" in capsys.readouterr().err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("url", ["gs://b/x.csv", Path("s3://b/x.csv"), Path("zip::s3://b/x.csv")])
def test_a_function_refuses_a_url_even_as_a_path(url, store):
    readers = obsim.open_store, obsim.load_model, obsim.load_calibrations, obsim.calibrate
    writers = lambda out: obsim.export(store, out), lambda out: obsim.merge([store], out)
    for function in (*readers, *writers):
        with pytest.raises(obsim.InputError, match=r"is a URL.*Give a local path"):
            function(url)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("sweep store=s3://bucket/x", "obsim merge STORE --out"),
        ("refine s3://bucket/x", "obsim merge STORE --out"),
        ("status s3://bucket/x", "its extra s3"),
    ],
)
def test_an_object_store_that_cannot_be_used_has_a_remedy(command, remedy, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)
    assert main(command.split()) == 2
    assert remedy in capsys.readouterr().err


def test_other_paths_pass_or_are_explained():
    for path in ("run 10:30/a", "a:b", "C:/results", "/data/s3:/bucket"):
        assert local_path(path) == Path(path)
    assert local_path("~/a") == Path.home() / "a"
    for path in ("~no-such-user/a", "a\0b", None):
        with pytest.raises(obsim.InputError):
            local_path(path)
