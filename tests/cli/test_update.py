"""`onwing update` and `onwing forecast`, on a simulated airline."""

import csv
import gzip
import io
import json
import random
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from journal_support import as_delivered, plain_forecasts
from onwing.cli.main import main
from onwing.engine import Model
from onwing.replay import read
from onwing.state import FleetFile
from support import as_lines, parsed, running, wait_until


@pytest.fixture
def here(airline_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(airline_folder, tmp_path / "airline"))
    return tmp_path / "airline"


@pytest.fixture
def onwing(here, capfd):
    def call(line, status=0):
        assert main(line.split()) == status
        return capfd.readouterr()

    return call


@pytest.fixture(scope="module")
def history(airline_folder):
    return parsed(as_lines(read(airline_folder / "history.csv", events=airline_folder / "events.csv")))


@pytest.fixture(scope="module")
def clean(airline_folder, history):
    return plain_forecasts(Model.load(airline_folder / "model.json"), history)


@pytest.fixture
def filled(onwing):
    return onwing("update fleet.db history.csv --events events.csv --model model.json")


def said(onwing, name="fleet.db"):
    return {each["engine"]: each | {"revision": 0} for each in parsed(onwing(f"forecast {name} --json").out)}


def counts(onwing, line):
    found = json.loads(onwing(f"{line} --json").out)
    assert list(found) == ["new", "late", "repeated", "corrected", "withdrawn", "rejected"]
    return {kind: count for kind, count in found.items() if count}


def write_lines(path, messages):
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))


def test_update_says_what_it_took_in_and_which_engines_need_attention(onwing, filled, history, clean):
    assert said(onwing) == clean
    assert f"{len(history):,} new, 0 late" in filled.out
    listed = {line.split()[0] for line in filled.out.splitlines() if line.strip()}
    assert {name for name, own in clean.items() if own["alert"] in ("warning", "critical")} <= listed
    assert not listed & {name for name, own in clean.items() if own["alert"] == "none" and not own["flags"]}
    assert counts(onwing, "update fleet.db history.csv --events events.csv") == {"repeated": len(history)}


def test_events_that_the_same_calls_flights_reach_are_not_doubted(onwing, filled):
    assert "ahead" not in filled.err + onwing("update fleet.db later.csv --events later-events.csv").err


def test_exports_that_overlap_and_come_in_any_order_give_the_clean_forecast(onwing, here, clean):
    header, *lines = (here / "history.csv").read_text().splitlines(keepends=True)
    third = len(lines) // 3
    for k in range(3):
        (here / f"{k}.csv").write_text(header + "".join(lines[k * third : (k + 1) * third + 200]))
    (here / "empty.csv").write_text(header)
    onwing("update fleet.db 2.csv empty.csv --model model.json")
    assert counts(onwing, "update fleet.db 0.csv events.csv 1.csv").keys() >= {"late", "repeated"}
    assert said(onwing) == clean


def test_corrected_row_and_withdrawn_wash_stay_so_when_the_old_export_comes_again(
    onwing, here, filled, history
):
    reading, wash = history[-50], next(m for m in reversed(history) if m.get("action") == "wash")
    fixed = reading | {"values": reading["values"] | {"egt_margin": 33.0}}
    cells = [
        fixed["engine"],
        fixed["cycle"],
        fixed["time"],
        *("" if v is None else v for v in fixed["values"].values()),
    ]
    (here / "fixed.csv").write_text(
        f"engine,cycle,time,{','.join(fixed['values'])}\n{','.join(map(str, cells))}\n"
    )
    (here / "back.csv").write_text(
        f"engine,cycle,event,action\n{wash['engine']},{wash['cycle']},withdraw,Wash\n"
    )
    assert counts(onwing, "update fleet.db fixed.csv --events back.csv") == {"corrected": 1, "withdrawn": 1}
    assert counts(onwing, "update fleet.db history.csv --events events.csv").keys() == {"repeated"}
    corrected = [fixed if each is reading else each for each in history if each is not wash]
    assert said(onwing) == plain_forecasts(Model.load("model.json"), corrected)


def test_model_that_knows_an_action_named_withdraw_keeps_it_as_one(onwing, here):
    (here / "events.csv").write_text((here / "events.csv").read_text().replace("wash", "withdraw"))
    old = Model.load("model.json")
    actions = [action.replace("wash", "withdraw") for action in old.method.actions]
    renamed = old.model_dump(mode="json", exclude_unset=True)
    renamed["method"]["actions"] = actions
    Model.model_validate(renamed).save("odd.json")
    assert counts(onwing, "update fleet.db history.csv --events events.csv --model odd.json").keys() == {
        "new"
    }
    assert said(onwing) == plain_forecasts(Model.load("odd.json"), read("history.csv", events="events.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("bad.csv", b"engine,cycle,egt_margin\n101,n/a,5\n", "row 2"),
        ("bad.csv", b"engine,cycle,other\n101,1,5\n", "none of the model's channels"),
        ("bad.jsonl", b'{"engine":"1","cycle":1,"values":{"egt_margin":70}}\n{"engine":"1","cyc', "line 2"),
        ("bad.csv.gz", gzip.compress(b"engine,cycle,egt_margin\n1,1,5\n" * 50)[:-12], "bad.csv.gz"),
        ("missing.csv", None, "missing.csv"),
    ],
    ids=["cell", "channels", "cut line", "cut archive", "missing"],
)
def test_bad_file_changes_nothing_and_gets_one_line(onwing, here, filled, name, content, words):
    if content:
        (here / name).write_bytes(content)
    before = (here / "fleet.db").read_bytes()
    for fleet in ("fleet.db", "new.db"):
        (line,) = onwing(
            f"update {fleet} later.csv {name} --events later-events.csv --model model.json", 2
        ).err.splitlines()
        assert words in line
    assert ((here / "fleet.db").read_bytes(), [path.name for path in here.glob("*.db*")]) == (
        before,
        ["fleet.db"],
    )


def test_forecast_prints_each_limits_level_and_rate_and_the_events_that_wait(onwing, here, filled, clean):
    engine, own = next(iter(clean.items()))
    (here / "ahead.csv").write_text(
        f"engine,cycle,event\n{engine},{own['cycle'] + 9000},wash\nstranger,5,wash\n"
    )
    notes = onwing("update fleet.db --events ahead.csv").err
    assert "9,000 cycles ahead" in notes
    assert "stranger has events but no flights" in notes
    (row,) = [
        line for line in onwing(f"forecast fleet.db --engines {engine}").out.splitlines() if "waits" in line
    ]
    cause = own["causes"]["egt_margin"]
    assert {f"{cause['level']:.4g}", f"{1000 * cause['rate']:+.3g}", f"{own['rul']['p50']:,.0f}"} <= set(
        row.split()
    )
    table = {row["engine"]: row for row in csv.DictReader(io.StringIO(onwing("forecast fleet.db --csv").out))}
    assert table.keys() == clean.keys()
    assert (float(table[engine]["egt_margin.level"]), table[engine]["waiting"]) == (
        cause["level"],
        f"wash at {own['cycle'] + 9000}",
    )
    assert "no engine 7" in onwing("forecast fleet.db --engines 7", 2).err


@pytest.mark.slow
def test_fleet_file_is_data_to_fit_evaluate_and_replay(onwing, filled, history):
    onwing("fit fleet.db --conditions oat --limit egt_margin=5 -o refitted.json")
    onwing("fit history.csv --events events.csv --conditions oat --limit egt_margin=5 -o direct.json")
    lives = [Model.load(f"{name}.json").method.typical_life for name in ("refitted", "direct")]
    assert lives[0] == pytest.approx(lives[1], rel=0.02)
    onwing("update fleet.db --model refitted.json")
    assert said(onwing) == plain_forecasts(Model.load("refitted.json"), history)
    assert parsed(onwing("replay fleet.db").out) == history
    scores = [
        json.loads(onwing(f"evaluate {data} --model model.json --rul ends.csv --json").out)["causes"][0][
            "rmse"
        ]
        for data in ("fleet.db", "history.csv --events events.csv")
    ]
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.slow
def test_worker_and_update_share_a_fleet_file_and_another_model_revises_each_engine_once(
    onwing, here, history, clean
):
    write_lines(here / "in.jsonl", history[500:])
    worker = "run --state fleet.db --source in.jsonl --sink out.jsonl"
    onwing(f"{worker} --journal --model model.json")
    assert "--journal" in onwing(f"{worker} --model model.json", 2).err
    write_lines(here / "in.jsonl", history[:300] + history[500:])
    assert "300 late" in onwing(f"{worker} --journal").err
    write_lines(here / "rest.jsonl", history[300:500])
    onwing("update fleet.db rest.jsonl")
    assert said(onwing) == clean

    other = Model.load("model.json").model_dump(mode="json", exclude_unset=True)
    other["method"]["limits"][0]["path"]["widening"] *= 2
    Model.model_validate(other).save("other.json")
    before = (here / "out.jsonl").read_bytes()
    for _ in range(2):
        onwing(f"{worker} --journal --model other.json")
    revised = parsed((here / "out.jsonl").read_bytes().removeprefix(before))
    assert (len(revised), all(each["revision"] for each in revised)) == (len(clean), True)
    assert {p["engine"]: p | {"revision": 0} for p in revised} == plain_forecasts(
        Model.load("other.json"), history
    )


@pytest.mark.slow
def test_others_read_while_a_worker_writes_and_cannot_write(onwing, here, history):
    with running(
        "run",
        "--journal",
        "--state",
        "fleet.db",
        "--model",
        "model.json",
        "--sink",
        "out.jsonl",
        stdin=subprocess.PIPE,
    ) as worker:
        for message in history[:3]:
            worker.stdin.write(json.dumps(message).encode() + b"\n")
            worker.stdin.flush()
            wait_until(
                lambda own=message: (
                    (own["engine"], own["cycle"]) in latest(here / "fleet.db") or "event" in own
                )
            )
        assert said(onwing).keys() == set(FleetFile("fleet.db").engines) != set()
        assert "in use" in onwing("update fleet.db later.csv", 2).err
        worker.stdin.close()
        assert worker.wait() == 0


def latest(path):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            return db.execute("SELECT engine, cycle FROM latest").fetchall()
    except sqlite3.Error:
        return []


def size_of(*paths):
    return sum(path.stat().st_size for path in paths if path.exists())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_worker_that_is_killed_at_any_moment_ends_with_the_clean_forecast(
    onwing, here, history, clean, forked, seed
):
    delivered, draw, out = as_delivered(history, seed, disorder=300), random.Random(seed), here / "out.jsonl"
    command = "run --journal --model model.json --state fleet.db --source in.jsonl --sink out.jsonl --rejects no.jsonl"
    for share in (0.3, 0.6, 1):
        write_lines(here / "in.jsonl", delivered[: int(share * len(delivered))])
        size = size_of(out)
        with forked(*command.split()) as worker:
            wait_until(
                lambda size=size, worker=worker: size_of(out) > size or worker.poll() is not None, pause=0.002
            )
            time.sleep(draw.random() ** 2 / 2)
    onwing(command)
    published = parsed(out.read_bytes())
    assert (
        said(onwing) == clean == {p["engine"]: p | {"revision": 0} for p in published if p["engine"] in clean}
    )
    revisions = [(p["engine"], p["revision"]) for p in published if p["revision"]]
    assert len(set(revisions)) == len(revisions)


@pytest.mark.slow
def test_update_that_is_killed_has_taken_all_or_nothing(onwing, here, filled, clean):
    shutil.copy("fleet.db", "whole.db")
    onwing("update whole.db later.csv --events later-events.csv")
    whole, draw = said(onwing, "whole.db"), random.Random(0)
    for _ in range(3):
        with running(
            "update", "fleet.db", "later.csv", "--events", "later-events.csv", stdout=subprocess.DEVNULL
        ) as process:
            wait_until(
                lambda own=process: (here / "fleet.db-wal").exists() or own.poll() is not None, pause=0.002
            )
            time.sleep(2 * draw.random())
        assert said(onwing) in (clean, whole)
    onwing("update fleet.db later.csv --events later-events.csv")
    assert said(onwing) == whole != clean


@pytest.mark.parametrize(
    ("name", "same_as"),
    [("washes-late", "clean"), ("wash-mistyped", "clean"), ("visit-early", "visit-in-order")],
)
def test_case_gives_its_clean_forecast(nasa, narrowbody_model, onwing, here, name, same_as):
    narrowbody_model.save("narrowbody.json")
    for each in (name, same_as):
        shutil.copy(nasa.folder.parent / f"cases/service/{each}.jsonl.gz", here)
    onwing(f"update fleet.db {name}.jsonl.gz --model narrowbody.json")
    expected = plain_forecasts(
        narrowbody_model, parsed(gzip.decompress((here / f"{same_as}.jsonl.gz").read_bytes()))
    )
    assert said(onwing) == expected != {}
