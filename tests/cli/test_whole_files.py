import json
import os
import resource
import subprocess
from pathlib import Path

import pytest

from onwing.cli.main import main
from onwing.connectors.config import Config
from onwing.connectors.endpoints import open_sink, send
from onwing.dashboard.reports.page import write_report
from onwing.engine import outputs
from onwing.engine.outputs import replacing, write_together
from support import ONWING, onwing


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("uncertainty examples/heat-exchanger-2020.toml --report old.html", "old.html"),
        ("replay examples/flights.csv --to old.jsonl", "old.jsonl"),
        ("simulate --engines 2 -o old.h5", "old.h5"),
        ("simulate --engines 2 -o .", "train_simulated.txt"),
        ("simulate --engines 2 -o . --fleet airline", "history.csv"),
    ],
)
def test_command_that_runs_out_of_room_leaves_the_old_file(command, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    import matplotlib.font_manager  # noqa: F401  It writes its list of fonts now, while there is room.

    main(["examples"])
    Path(name).write_text("old")
    before = contents()
    # Python would leave its bytecode cut short.
    result = onwing(*command.split(), preexec_fn=limit, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert result.stderr.decode().splitlines()[-1].startswith(f"onwing: {name}: File too large")
    assert (result.returncode, contents()) == (1, before)


def test_files_that_belong_together_are_replaced_together():
    Path("a").write_text("old")
    with pytest.raises(ZeroDivisionError):
        write_together({Path("a"): lambda path: path.write_text("new"), Path("b"): lambda path: 1 / 0})
    assert contents() == {"a": b"old"}


def test_new_file_keeps_the_link_and_the_permissions_of_the_old():
    (real := Path("n" * 255)).touch(0o640)
    mode = real.stat().st_mode
    Path("link").symlink_to(real)
    with replacing(Path("link")) as draft:
        draft.write_text("new")
    assert (Path("link").is_symlink(), real.read_text(), real.stat().st_mode) == (True, "new", mode)


def test_read_only_file_is_not_replaced(monkeypatch):
    Path("kept.html").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).is_dir())
    with pytest.raises(PermissionError, match="kept"):
        write_report(Path("kept.html"), "", "", [])
    assert contents() == {"kept.html": b"old"}


def test_standard_output_by_name_is_written_and_not_replaced():
    main(["examples"])
    with Path("out").open("wb+") as out:
        subprocess.run(
            [*ONWING, "replay", "examples/flights.csv", "--to", "/dev/stdout"], stdout=out, check=True
        )
        assert "engine" in json.loads(out.readline())


def test_paced_replay_can_be_followed_as_it_is_written():
    def bursts():
        yield [b"1"]
        yield [Path("live").read_bytes().strip() * 2]

    send(bursts(), "live", Config(), is_live=True)
    assert contents() == {"live": b"1\n11\n"}


@pytest.mark.parametrize(
    ("write", "kind", "fitting"),
    [
        (lambda name: open_sink(name, Config()).close(), "JSON Lines", "a.json"),
        (lambda name: send([], name, Config()), "JSON Lines", "a.jsonl"),
        (lambda name: write_report(Path(name), "", "", []), "HTML", "a.htm"),
    ],
)
def test_name_of_another_format_gets_one_warning(monkeypatch, write, kind, fitting):
    lines = []
    monkeypatch.setattr(outputs.log, "warning", lambda text, *parts: lines.append(text % parts))
    for name in (fitting, "plain", "a.2026", "a.CSV", "a.jsonl.gz"):
        write(name)
    assert [line.split(",")[0] for line in lines] == [
        f"{name} is written as {kind}" for name in ("a.CSV", "a.jsonl.gz")
    ]
