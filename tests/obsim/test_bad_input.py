import os
import socket
from pathlib import Path

import pytest
import zarr

from obsim.cli import main
from tests.commands import contents, run

pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("overrides", "phrases"),
    [
        ("model.limt_rate=2", ["model.limt_rate=2", "Did you mean model.limit_rate?"]),
        ("+model.limt_rate=2", ["Did you mean model.limit_rate?"]),
        ("K=2", ["Did you mean model.K?"]),
        ("+replicates=2", ["Did you mean run.replicates?"]),
        ("modle=schn", ["Did you mean model?"]),
        ("model=shcn", ["model=shcn", "Did you mean schn?"]),
        ("model=absent.yaml", ["absent.yaml", "no such file"]),
        ("model.market_rate=1,-2", ["model.market_rate=-2", "positive"]),
        ("model.limit_rate=nan", ["model.limit_rate=nan"]),
        ("model.cancel_rate=[1,inf]", ["model.cancel_rate", "level 2"]),
        ("model.K=0", ["model.K=0", "from 1 to 10,000"]),
        ("model.K=1000000000", ["model.K=1000000000", "10,000"]),
        ("model.K=2.5", ["whole number"]),
        ("model.K=[1,2]", ["model.K=[1,2]"]),
        ("model.K=range(1,5", ["model.K=range(1,5", "grammar"]),
        ("model.K=range(5,1)", ["empty"]),
        ("model.K", ["KEY=VALUE"]),
        ("model.limit_rate=range(0,1,1e-12)", ["1,000,000,000,000 values"]),
        ("model.limit_rate=geomspace(0,1,3)", ["above zero"]),
        ("model.limit_rate=interval(1,0)", ["lower one first"]),
        ("model.limit_rate=interval(-1,1)", ["model.limit_rate=-1"]),
        ("model.limit_rate=tag(log,interval(0,1))", ["above zero"]),
        ("model.limit_rate=tag(lg,interval(1,2))", ["only tag is log"]),
        ("model.K=interval(1,3) model.q=1,2 zip=[model.K,model.q]", ["cannot be paired"]),
        ("run.replicates=interval(1,3)", ["cannot be swept"]),
        ("+repeat=range(5)", ["repeat=range(5)", "run.replicates"]),
        ("model.market_rate=0 model.limit_rate=0 model.cancel_rate=0", ["market_rate=0"]),
        ("model.market_rate=0,1 model.limit_rate=1,0", ["limit_rate=0 market_rate=0"]),
        ("model.cancellation=constnat", ["Did you mean constant?"]),
        ("model.ask=3", ["model.ask.market_rate"]),
        ("model=market_maker model.K=3", ["market_maker does not have it"]),
        ("model=schn,market_maker", ["one model family"]),
        ("model.K=${model.q} model.q=${model.K}", ["circle"]),
        ("model.K=${model.k}", ["Did you mean model.K?"]),
        ("model.K=1,2 store=${model.K}.zarr", ["swept key"]),
        ("+level=1,2 model.K=${level}", ["level cannot name an axis"]),
        ("model.K=1,2 model.q=1,2,3 zip=[model.K,model.q]", ["model.K has 2, model.q has 3"]),
        ("run.events=1e30", ["run.events=1e+30"]),
        ("run.replicates=1,2", ["cannot be swept"]),
        ("model.K=range(1,9000) model.q=range(1,9000)", ["323,928,004 runs", "at most 20,000,000"]),
        ("engine=dask", ["auto, local, ray"]),
        ("engine.workers=0", ["engine.workers=0"]),
        ("engine.address=nonsense", ["HOST:PORT"]),
        ("hydra/launcher=ray", ["engine="]),
        ("--config-dir absent", ["no such folder"]),
    ],
)
def test_one_message_and_nothing_written(overrides, phrases, capsys):
    assert main(["sweep", "engine=ray", *overrides.split()]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert [phrase for phrase in phrases if phrase not in printed.err] == []
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("flags", [[], ["--overwrite"], ["--dry-run"]])
@pytest.mark.parametrize(
    "path", ["thesis.txt", "thesis.txt/a.zarr", "folder", "site", "other.zarr"]
)
def test_a_path_that_holds_something_else_is_left_alone(path, flags, capsys):
    for folder in ("folder", "site/drafts", "site/.staging/drafts"):
        Path(folder).mkdir(parents=True)
    for file in ("thesis.txt", "folder/thesis.txt", "site/drafts/thesis.txt"):
        Path(file).write_text("years of work")
    zarr.create_group("other.zarr")
    before = contents(".")
    assert main(["sweep", f"store={path}", *flags]) == 2
    assert f"store={path}" in capsys.readouterr().err
    assert contents(".") == before


@pytest.mark.parametrize("command", ["sweep store=theirs", "boundary run.events=1e4 --out theirs"])
def test_a_folder_that_cannot_be_written_is_refused_before_any_run(command, monkeypatch, capsys):
    Path("theirs").mkdir()
    # Permissions alone would not stop root.
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "theirs")
    assert main(command.split()) == 2
    printed = capsys.readouterr().err
    assert "theirs is not writable" in printed and "Running" not in printed


def test_an_unreachable_cluster_is_named(monkeypatch):
    with socket.socket() as ours:  # bound, so that it is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        monkeypatch.setenv("RAY_ADDRESS", address)
        message = run("sweep", "engine=ray", "store=a.zarr", status=2).stderr
    assert f"{address}: this address is unreachable" in message
    assert list(Path().iterdir()) == []
