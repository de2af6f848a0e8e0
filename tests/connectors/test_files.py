"""`onwing run` on files and pipes, as a process."""

import base64
import gzip
import json
import random
import signal
import time
from subprocess import PIPE

import pytest

from onwing.cli.main import main
from onwing.engine import Fleet, Model, maximum
from support import as_lines, onwing, parsed, running, wait_until


@pytest.fixture
def lines(fleet):
    return as_lines(fleet.test).splitlines(keepends=True)


@pytest.fixture
def expected(model, fleet):
    return Fleet(model).update_many(fleet.test).json_lines()


def arguments(model_file, folder, source="in.jsonl"):
    files = {
        "--source": source,
        "--sink": "out.jsonl",
        "--rejects": "rejects.jsonl",
        "--state": "fleet.db",
        "--alerts": "alerts.jsonl",
    }
    return [
        "run",
        "--model",
        str(model_file),
        *(x for flag, name in files.items() for x in (flag, str(folder / name))),
    ]


def size(path):
    return path.stat().st_size if path.exists() else 0


@pytest.mark.slow
def test_kill_9_at_any_moment_leaves_outputs_identical_to_an_unbroken_runs(
    model_file, fleet, tmp_path, forked
):
    lines = as_lines(fleet.test, copies=60).splitlines(keepends=True)
    for k in range(250, len(lines), 997):
        event = {"event": ("overhaul", "failure", "sensor_change")[k % 3], "sensor": "T30", "values": None}
        lines[k] = json.dumps(json.loads(lines[k]) | event).encode() + b"\n"
    lines[::501] = [b"{oops\n"] * len(lines[::501])
    (tmp_path / "in.jsonl").write_bytes(b"".join(lines))
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    whole.mkdir(), broken.mkdir()
    assert main(arguments(model_file, whole, tmp_path / "in.jsonl")) == 0

    chance, total, kills = random.Random(0), size(whole / "out.jsonl"), 0
    for mark in sorted(chance.uniform(0, 0.9) * total for _ in range(8)):
        with forked(*arguments(model_file, broken, tmp_path / "in.jsonl")) as worker:
            wait_until(
                lambda mark=mark: size(broken / "out.jsonl") > mark or worker.poll() is not None, pause=0.001
            )
            time.sleep(chance.uniform(0, 0.03))
        kills += worker.returncode == -signal.SIGKILL
    assert kills >= 5
    assert main(arguments(model_file, broken, tmp_path / "in.jsonl")) == 0
    for name in ("out.jsonl", "rejects.jsonl", "alerts.jsonl"):
        assert size(whole / name) > 0
        identical = (broken / name).read_bytes() == (whole / name).read_bytes()
        assert identical, name


def test_uncommitted_output_is_cut_and_appended_input_is_picked_up(model_file, lines, expected, tmp_path):
    (tmp_path / "in.jsonl").write_bytes(b"".join(lines[:1000]).rstrip())
    assert main(arguments(model_file, tmp_path)) == 0
    with (tmp_path / "out.jsonl").open("ab") as out, (tmp_path / "in.jsonl").open("ab") as source:
        out.write(b'{"schema":1,"eng')
        source.write(b"\n" + b"".join(lines[1000:]))
    for _ in range(2):
        assert main(arguments(model_file, tmp_path)) == 0
        assert (tmp_path / "out.jsonl").read_bytes() == expected
    assert size(tmp_path / "rejects.jsonl") == 0


def test_a_second_input_file_goes_on_from_the_state(model_file, lines, expected, tmp_path):
    (tmp_path / "monday.jsonl").write_bytes(b"".join(lines[:1000]))
    (tmp_path / "tuesday.gz").write_bytes(gzip.compress(b"".join(lines[1000:])))
    for name in ("monday.jsonl", "tuesday.gz", "tuesday.gz", "monday.jsonl"):
        assert main(arguments(model_file, tmp_path, name)) == 0
    assert (tmp_path / "out.jsonl").read_bytes() == expected
    assert size(tmp_path / "rejects.jsonl") == 0


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_replaced_input_is_refused_and_nothing_is_lost(model_file, lines, tmp_path, capsys, pack):
    (tmp_path / "in.jsonl").write_bytes(pack(b"".join(lines[:100])))
    main(arguments(model_file, tmp_path))
    before = (tmp_path / "out.jsonl").read_bytes()
    (tmp_path / "in.jsonl").write_bytes(pack(b"".join(lines[100:])))
    assert main(arguments(model_file, tmp_path)) == 2
    assert "not the file that the state was last saved from" in capsys.readouterr().err
    assert (tmp_path / "out.jsonl").read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize("first_from", ["file", "pipe"])
def test_new_model_needs_rebuild_which_publishes_nothing_twice(
    model_file, other_model_file, fleet, lines, expected, tmp_path, capsys, first_from
):
    early = b"".join([b"oops\n", *lines[:1000]])
    (tmp_path / "in.jsonl").write_bytes(early)
    source = ["--source", "-"] * (first_from == "pipe")
    assert onwing(*arguments(other_model_file, tmp_path), *source, stdin=early).returncode == 0
    (tmp_path / "in.jsonl").write_bytes(early + b"".join(lines[1000:]))
    assert main(arguments(model_file, tmp_path)) == 2
    assert "--rebuild" in capsys.readouterr().err

    for flags in (["--rebuild"], [], ["--rebuild"]):
        assert main([*arguments(model_file, tmp_path), *flags]) == 0
        old = Fleet(Model.load(other_model_file)).update_many(fleet.test).json_lines()
        assert (tmp_path / "out.jsonl").read_bytes().splitlines() == old.splitlines()[
            :1000
        ] + expected.splitlines()[1000:]
        assert len(parsed((tmp_path / "rejects.jsonl").read_bytes())) == 1


@pytest.mark.slow
def test_trickle_is_answered_at_once_and_sigterm_commits(model_file, lines, expected, tmp_path):
    command = ["run", "--model", model_file, "--state", tmp_path / "fleet.db"]
    with running(*command, stdin=PIPE, stdout=PIPE) as worker:
        answers = []
        for line in lines[:30]:
            worker.stdin.write(line)
            worker.stdin.flush()
            answers.append(worker.stdout.readline())
        worker.stdin.write(b"".join(lines[30:40]))
        worker.stdin.flush()
        worker.terminate()
        answers += worker.stdout.readlines()
        assert worker.wait() == 0
    assert len(answers) == 40
    assert b"".join(answers) + onwing(*command, stdin=b"".join(lines[40:])).stdout == expected


@pytest.mark.slow
@pytest.mark.usefixtures("expected")  # It compiles the kernels, which a worker would announce.
@pytest.mark.parametrize("command", ["run", "replay"])
def test_closed_pipe_ends_quietly(model_file, lines, tmp_path, command):
    (source := tmp_path / "in.jsonl").write_bytes(b"".join(lines))
    rest = ["--model", model_file, "--source", source] if command == "run" else [source]
    with running(command, *rest, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


@pytest.mark.slow
def test_bad_messages_go_to_the_rejects_and_the_stream_goes_on(model_file, lines, expected, tmp_path):
    huge = b'{"engine":"' + b"x" * 3 * maximum.MESSAGE_BYTES + b'"}\n'
    bad = [b"{oops\n", b"\xff\xfe\n", b" \r\n", b"{}\n", huge, lines[0], lines[99]]
    result = onwing("run", "--model", model_file, stdin=b"".join(lines[:100] + bad + lines[100:]))
    assert (result.returncode, result.stdout) == (0, expected)
    *rejects, count = result.stderr.splitlines()
    assert count.decode() == (
        f"onwing: {len(lines) + 6:,} readings, {len(lines):,} predictions, 1 repeat, "
        "5 rejects (2 malformed, 1 invalid, 1 too_large, 1 late)"
    )
    rejects = parsed(b"\n".join(rejects))
    reasons = {reject["source"]["line"]: reject["reason"] for reject in rejects}
    assert reasons == {101: "malformed", 102: "malformed", 104: "invalid", 105: "too_large", 106: "late"}
    assert base64.b64decode(rejects[1]["payload_base64"]) == b"\xff\xfe"
    assert rejects[3]["truncated"]
    assert json.loads(rejects[4]["payload"]) == json.loads(lines[0])


@pytest.mark.slow
def test_full_disk_gets_one_line_and_loses_nothing(model_file, lines, expected, tmp_path):
    (tmp_path / "in.jsonl").write_bytes(b"".join(lines))
    command = arguments(model_file, tmp_path)
    command[command.index("--sink") + 1] = "/dev/full"
    result = onwing(*command)
    assert result.returncode == 1
    assert result.stderr.decode().startswith("onwing: /dev/full: No space left")
    assert len(result.stderr.splitlines()) == 1
    assert main(arguments(model_file, tmp_path)) == 0
    assert (tmp_path / "out.jsonl").read_bytes() == expected


def test_sink_may_not_be_the_source(model_file, lines, tmp_path):
    (source := tmp_path / "in.jsonl").write_bytes(lines[0])
    assert main(["run", "--model", str(model_file), "--source", str(source), "--sink", str(source)]) == 2
    assert source.read_bytes() == lines[0]


@pytest.mark.parametrize("cut", [1, 2, 40, -30])
def test_file_that_ends_in_mid_line_and_then_grows_loses_nothing(model, model_file, fleet, tmp_path, cut):
    flights = fleet.train.of_engines("1")
    lines = as_lines(flights).splitlines(keepends=True)
    whole, source, sink, rejects = b"".join(lines), *(tmp_path / name for name in ("in", "out", "rejects"))
    flags = ["--model", model_file, "--source", source, "--sink", sink, "--rejects", rejects]
    for content, more in (
        (whole[: len(b"".join(lines[:50])) - cut], []),
        (whole, []),
        (whole, ["--rebuild"]),
    ):
        source.write_bytes(content)
        assert main(["run", *map(str, flags), "--state", str(tmp_path / "state"), *more]) == 0
    assert (sink.read_bytes(), rejects.read_bytes()) == (Fleet(model).update_many(flights).json_lines(), b"")
