"""The dashboard of a fleet file, and of the lines of a worker that keeps journals."""

import json
import shutil
import subprocess
import threading

import pytest

from fleet_file_support import day, flights
from onwing.connectors.follow import Line
from onwing.dashboard import journals
from onwing.dashboard.board import Board
from onwing.dashboard.fleet_board import FleetBoard
from onwing.dashboard.plans import FleetFacts, Plans
from onwing.engine import Model
from onwing.planning import plan
from onwing.state import FleetFile
from onwing.state.reader import FleetReader
from support import announced, event, get, predict, running, wait_until

pytestmark = pytest.mark.slow
VISIT = event("maintenance", 8000, action="shop_visit")
WRONG_NUMBER = flights("1", 201)[-1] | {"cycle": 8900}


@pytest.fixture(scope="module")
def model(airline_folder):
    return Model.load(airline_folder / "model.json")


class Watched:
    """A fleet file with its own board, and another that reads what its updates publish."""

    def __init__(self, path, model):
        self.file, self.lines = FleetFile(path, model), Board("lines")
        self.board = self.restarted()

    def restarted(self):
        return FleetBoard(self.file.path, "fleet.db")

    def update(self, *messages):
        answer = self.file.update_many(messages)
        self.lines.take(Line(line, 0) for line in answer.json_lines().splitlines())
        self.lines.take_alerts(Line(alert.model_dump_json().encode(), 0) for alert in answer.alerts)
        self.board.poll()


@pytest.fixture
def watched(model, tmp_path):
    return Watched(tmp_path / "fleet.db", model)


def listed(board):
    return {entry.summary.engine: entry.summary.cycle for entry in board.entries()}


def page(board, engine="1"):
    return wait_until(
        lambda: (found := board.engine(engine, 0)) and not found.get("history_problem") and found
    )


def changes(board):
    return [(each["previous"], each["event"] or each["level"]) for each in board.changes(1, 50)["alerts"]]


def test_engines_page_has_the_corrected_history(watched, model):
    log, wash = flights("1"), event("maintenance", 4000, action="wash")
    watched.update(*log)
    assert page(watched.board)["history"]["maintenance"] == []
    watched.update(wash, event("withdraw", 8000))
    clean, history = predict(model, [*log[:100], wash, *log[100:-1]]), page(watched.board)["history"]
    assert history["age"] == [each["age"] for each in clean]
    assert history["p50"] == pytest.approx([each["rul"]["p50"] for each in clean], rel=1e-5)
    assert history["maintenance"] == [{"age": 4040, "action": "wash"}]


def test_history_is_stepped_once_for_each_change_and_few_are_kept(watched, monkeypatch):
    stepped, step = [], FleetReader.history
    monkeypatch.setattr(FleetReader, "history", lambda *given: stepped.append(given[1]) or step(*given))
    monkeypatch.setattr(journals, "_KEPT", 2)
    watched.update(*flights("1", 5), *flights("2", 5), *flights("3", 5))
    for engine in "1212":
        page(watched.board, engine)
    watched.update(*flights("2", 6))
    for engine in "1231":
        page(watched.board, engine)
    assert stepped == [*"12231"]


def test_page_does_not_wait_for_a_slow_history(watched, monkeypatch):
    go, step = threading.Event(), FleetReader.history
    monkeypatch.setattr(FleetReader, "history", lambda *given: go.wait() and step(*given))
    monkeypatch.setattr(journals, "_PATIENCE_SECONDS", 0)
    watched.update(*flights("1", 3))
    early = watched.board.engine("1", 0)
    go.set()
    assert (early["history"]["age"], early["history_problem"]) == ([120], "its history is being worked out")
    assert page(watched.board)["history"]["age"] == [40, 80, 120]


@pytest.mark.parametrize(
    ("later", "ages", "marks"),
    [
        ([VISIT], range(40, 8001, 40), [8000]),
        ([VISIT, flights("1", 201)[-1]], range(40, 8041, 40), [8040]),
        ([VISIT, event("withdraw", 8000, action="shop_visit")], range(40, 8001, 40), []),
        ([event("withdraw", 8000)], range(40, 7961, 40), []),
        ([WRONG_NUMBER, event("withdraw", 8900)], range(40, 8001, 40), []),
        ([WRONG_NUMBER, *flights("1", 205)[-4:]], [*range(40, 8001, 40), *range(8080, 8201, 40)], []),
        ([event("overhaul", 8000)], [0], []),
        ([event("overhaul", 8000), event("withdraw", 8000, action="overhaul")], range(40, 8001, 40), []),
        ([event("removal", 8000), event("withdraw", 8000, action="removal")], range(40, 8001, 40), []),
    ],
)
def test_revision_replaces_its_point_in_a_fleet_file_and_among_lines(watched, later, ages, marks):
    watched.update(*flights("1"))
    for message in later:
        watched.update(message)
    (present,) = watched.file.forecast()
    for board in (watched.board, watched.lines, watched.restarted()):
        shown = page(board)
        assert (listed(board), shown["ended_by"]) == ({"1": present.cycle}, None)
        assert shown["history"]["age"] == list(ages)
        assert shown["history"]["p50"][-1] == pytest.approx(present.rul.p50, rel=1e-5)
        assert [
            each["age"] for each in shown["history"]["maintenance"] if each["action"] != "recovered"
        ] == marks
        assert Plans(board, FleetFacts()).of({}) == plan(watched.file)


def test_removal_takes_an_engine_off_the_list_until_it_is_withdrawn(watched):
    watched.update(*flights("1", 20))
    watched.update(*flights("1", 30), event("removal", 1210, time=day(31)))
    for board in (watched.board, watched.restarted()):
        assert (listed(board), changes(board)) == ({}, [("none", "removal")])
        assert (page(board)["ended_by"], page(board)["prediction"]["cycle"]) == ("removal", 1200)
    watched.update(event("withdraw", 1210, action="removal"))
    assert (listed(watched.board), changes(watched.board)) == ({"1": 1200}, [])


def test_engine_whose_readings_are_all_withdrawn_is_gone(watched):
    watched.update(*flights("1", 2), *flights("2", 2))
    watched.update(event("withdraw", 40), event("withdraw", 80))
    assert (listed(watched.board), watched.board.engine("1", 0)) == ({"2": 80}, None)


def test_changes_are_listed_as_they_come_and_after_a_restart(watched):
    watched.update(*flights("1", 50))
    watched.update(*flights("1", 215))
    level = watched.file.forecast()[0].alert
    watched.update(event("maintenance", 8600, action="shop_visit"))
    for board in (watched.board, watched.restarted()):
        assert changes(board) == [(level, "none"), ("none", level)]
        assert [each["since"] for each in board.changes(100, 50)["moved"]] == [2000]


def test_another_model_shows_on_the_list_and_in_the_history(watched, model):
    watched.update(*flights("1"))
    before = page(watched.board)["history"]
    fields = model.model_dump()
    fields["method"]["limits"][0]["path"]["rate"] *= 2
    other = Model.model_validate(fields)
    FleetFile(watched.file.path, other)
    watched.board.poll()
    assert [entry.summary.model for entry in watched.board.entries()] == [other.id] != [model.id]
    expected = [each["rul"]["p50"] for each in predict(other, flights("1"))]
    assert before["p50"] != page(watched.board)["history"]["p50"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("put", [shutil.move, shutil.copyfile])
@pytest.mark.parametrize("more_commits", [0, 2])
def test_file_that_is_replaced_shows_only_the_new_fleet(watched, model, tmp_path, put, more_commits):
    watched.update(*flights("1", 9), *flights("2", 9))
    page(watched.board)
    other = FleetFile(tmp_path / "other.db", model)
    other.update_many([*flights("1", 3), *flights("3", 3)])
    for _ in range(more_commits):
        other.update_many(flights("3", 3))
    put(other.path, watched.file.path)
    watched.board.poll()
    assert listed(watched.board) == {"1": 120, "3": 120}
    assert page(watched.board)["history"]["age"] == [40, 80, 120]


def test_last_fleet_stays_on_show_while_the_file_is_missing_or_damaged(watched):
    watched.update(*flights("1", 3))
    path, board = watched.file.path, watched.board
    sound = path.read_bytes()
    for spoil, cause in ((path.unlink, "No such file"), (lambda: path.write_bytes(sound[:5000]), "damaged")):
        spoil()
        board.poll()
        assert (board.status()["state"], listed(board)) == ("waiting", {"1": 120})
        assert cause in board.status()["problem"]
    path.write_bytes(sound)
    board.poll()
    assert (board.status()["state"], listed(board)) == ("live", {"1": 120})


def test_command_starts_with_the_whole_fleet_follows_updates_and_stops_cleanly(watched):
    watched.update(*flights("1"), *flights("2"))
    flags = "--source", watched.file.path, "--alerts", "nowhere", "--listen", 0
    with running("dashboard", *flags, stderr=subprocess.PIPE, text=True) as process:
        assert "--alerts is not needed" in process.stderr.readline()
        url = announced(process, "dashboard is at")
        assert json.loads(get(f"{url}api/fleet")[1])["matched"] == 2
        watched.update(event("removal", 8000))
        wait_until(lambda: json.loads(get(f"{url}api/plan")[1])["plan"]["retired"] == ["1"])
        process.terminate()
        assert (process.wait(60), process.stderr.read()) == (0, "")
