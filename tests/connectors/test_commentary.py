"""What `onwing run` says of its feed."""

import json
import os
import pty
import subprocess

import numba
import pytest

from onwing.cli.main import main
from onwing.connectors.terminal import PAUSE_SECONDS, SHOWN, SummarisedRejects
from onwing.engine import Model
from onwing.engine.actors.compiling import compiling_announced_and_shared
from support import parsed, running


@pytest.fixture
def readings(fleet):
    return [reading.model_dump(exclude_none=True) for reading in fleet.train.of_engines("1")][:60]


@pytest.fixture
def run(other_model_file, tmp_path, capsys):
    """The log's lines, the predictions and the rejects."""

    def answer(messages):
        source, sink, rejects = (tmp_path / name for name in ("in.jsonl", "out.jsonl", "rejects.jsonl"))
        source.write_text("".join(json.dumps(message) + "\n" for message in messages))
        flags = ["--model", other_model_file, "--source", source, "--sink", sink, "--rejects", rejects]
        assert main(["run", *map(str, flags)]) == 0
        log = [line for line in capsys.readouterr().err.splitlines() if "compiling" not in line]
        return log, parsed(sink.read_bytes()), parsed(rejects.read_bytes())

    return answer


def renamed(reading, keep=()):
    values = {name if name in keep else f"x_{name}": value for name, value in reading["values"].items()}
    return reading | {"values": values}


def test_sound_feed_gets_only_the_count(run, readings):
    assert run(readings)[0] == ["onwing: 60 readings, 60 predictions, 0 rejects"]


@pytest.mark.slow
@pytest.mark.parametrize("keep", [(), ("setting1", "setting2", "setting3")], ids=["nothing", "conditions"])
def test_feed_in_which_no_sensor_matches_is_named_at_its_first_reading(other_model_file, readings, keep):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with running("run", "--model", other_model_file, "--rejects", os.devnull, text=True, **pipes) as worker:
        print(json.dumps(renamed(readings[0], keep)), file=worker.stdin, flush=True)
        line = next(line for line in worker.stderr if "compiling" not in line)
    assert "no sensor matches" in line
    assert f"expected {Model.load(other_model_file).sensors.names[0]}" in line
    assert "x_T24" in line


def test_feed_that_lacks_most_sensors_says_which(run, readings, other_model_file):
    first, *others = Model.load(other_model_file).sensors.names
    log, _, _ = run([renamed(reading, [first]) for reading in readings])
    assert f"sensors: {', '.join(others)};" in log[0]


def test_one_tag_a_message_is_named_in_the_rejects_and_the_log(run, readings):
    log, _, rejects = run(
        [r | {"values": {name: v}} for r in readings[:3] for name, v in r["values"].items()]
    )
    assert all("one tag" in reject["detail"] and "one message" in reject["detail"] for reject in rejects)
    assert log[0].startswith("onwing: no sensor is being used")
    assert log[1].startswith("onwing: most readings are refused")
    assert all("the feed has one tag a message" in line for line in log[:2])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r | {"cycle": 100 - r["cycle"]}, ["as late", "in order"]),
        (
            lambda r: {"engine": "1", "cycle": r["cycle"], "data": r["values"]},
            ["as invalid", 'under "values"'],
        ),
        (
            lambda r: {"engine": "1", "cycle": 1, "tag": "T24", "value": 1},
            ["as invalid", "one tag a message"],
        ),
    ],
)
def test_feed_that_is_mostly_refused_gets_one_line_with_the_reason_and_the_remedy(
    run, readings, spoil, words
):
    # Without one sound message, a file of such records would be read as a table.
    (line, _count), _, _ = run([readings[0] | {"engine": "0"}, *map(spoil, readings)])
    assert all(word in line for word in ["most readings are refused", *words])


def test_time_that_cannot_be_read_is_said_once_and_costs_no_reading(run, readings):
    times = [1772359200, "yesterday", [1], 1772359200500]
    log, predictions, _ = run([r | {"time": time} for r, time in zip(readings, times, strict=False)])
    assert [p["time"] for p in predictions] == [
        "2026-03-01T10:00:00Z",
        None,
        None,
        "2026-03-01T10:00:00.500Z",
    ]
    assert ["cannot be read" in line for line in log] == [True, False]


@pytest.fixture
def logged(monkeypatch):
    """The command line stops onwing's log from reaching pytest's."""
    lines = []
    monkeypatch.setattr("logging.Logger.isEnabledFor", lambda log, level: log.name.startswith("onwing"))
    monkeypatch.setattr("logging.Logger.callHandlers", lambda log, record: lines.append(record.getMessage()))
    return lines


def test_compiling_is_announced_once_and_only_when_it_happens(logged):
    first, second = numba.njit(lambda: 1), numba.njit(lambda: 2)
    for expected in (1, 1):
        with compiling_announced_and_shared(None, False):
            first(), second()
        assert sum("compiling" in line for line in logged) == expected


def test_flood_of_rejects_is_counted_and_a_later_one_is_shown(tmp_path, logged):
    now, line = [0.0], b'{"reason":"late"}\n'
    with (tmp_path / "out").open("wb") as file:
        sink = SummarisedRejects(file.fileno(), "out", lambda: now[0])
        for lines in (line * 100, b"", line):
            sink.write(lines)
            now[0] += PAUSE_SECONDS
    assert (tmp_path / "out").read_bytes() == line * (SHOWN + 1)
    assert logged[1:] == [f"{100 - SHOWN} more rejects ({100 - SHOWN} late)"]


@pytest.mark.slow
def test_rejects_are_summarised_on_a_terminal(other_model_file):
    screen, terminal = pty.openpty()
    with running("run", "--model", other_model_file, stdin=subprocess.PIPE, stderr=terminal) as worker:
        os.close(terminal)
        worker.stdin.write(b"oops\n" * 500)
        worker.stdin.close()
        shown = b""
        while b"500 rejects (500 malformed)" not in shown:
            shown += os.read(screen, 1 << 16)
    os.close(screen)
    assert shown.count(b'"reason"') == SHOWN


def with_values(readings, span, change):
    return [r | {"values": r["values"] | change(r["values"])} if r["cycle"] in span else r for r in readings]


def test_sensors_that_stay_implausible_are_named_once_with_a_change_of_units(run, readings, other_model_file):
    names = Model.load(other_model_file).sensors.names[:2]
    (line, _count), _, _ = run(with_values(readings, range(30, 99), lambda v: {n: v[n] / 1.8 for n in names}))
    assert f": {', '.join(names)}; look for a change of units" in line


def test_short_outage_is_not_taken_for_a_change_of_units(run, readings):
    log, predictions, _ = run(with_values(readings, range(30, 35), lambda v: dict.fromkeys(v, 0)))
    assert "implausible" in predictions[30]["flags"]
    assert len(log) == 1
