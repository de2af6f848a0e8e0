"""The plan from a fleet file, and from the lines of a worker that keeps journals."""

import gzip
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from fleet_file_support import day, flights
from onwing.cli.main import main
from onwing.engine import Fleet, InputError, Model
from onwing.planning import plan
from onwing.state import FleetFile, save
from support import event, parsed

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model(airline_folder):
    return Model.load(airline_folder / "model.json")


@pytest.fixture
def file(model, tmp_path):
    return FleetFile(tmp_path / "fleet.db", model)


def both_plans(file, *batches):
    """From the fleet file, and from what its updates published."""
    answers = [file.update_many(batch) for batch in batches]
    return plan(file), plan(answers, alerts=[alert for answer in answers for alert in answer.alerts])


@pytest.mark.parametrize("as_of", [None, *map(day, (50, 102, 121, 140, 400))])
def test_plan_is_that_of_a_plain_workers_lines_and_alerts(model, file, as_of):
    log = [*flights("1"), *flights("2", 100), event("removal", 4000, "2", time=day(105)), *flights("3", 60)]
    log += [*flights("4", 120), event("overhaul", 4800, "4", time=day(120))]
    log += [
        each | {"cycle": each["cycle"] + 4800, "time": day(130 + k)}
        for k, each in enumerate(flights("4", 30))
    ]
    published = Fleet(model).update_many(log)
    file.update_many(log)
    expected = plan(published, alerts=published.alerts, as_of=as_of, slots=1)
    assert plan(file.path, as_of=as_of, slots=1) == plan(file, as_of=as_of, slots=1) == expected
    assert expected.retired == {day(50): [], day(102): [], day(121): ["2", "4"]}.get(as_of, ["2"])


def test_plan_needs_neither_the_journals_nor_numba(file):
    file.update_many([*flights("1"), *flights("2", 50), event("removal", 2000, "2")])
    expected = plan(file).model_dump(mode="json")
    with closing(sqlite3.connect(file.path, isolation_level=None)) as db:
        db.execute("DROP TABLE journal")
    script = "import sys; from onwing.cli.main import main; sys.exit(main() or 'numba' in sys.modules)"
    command = [sys.executable, "-c", script, "plan", "--source", file.path, "--json"]
    assert json.loads(subprocess.check_output(command)) == expected


def test_shop_visit_after_the_last_flight_counts_from_its_own_date(file):
    file.update_many(flights("1"))
    (worn,) = plan(file, as_of=day(201)).engines
    file.update(event("maintenance", 8000, action="shop_visit", time=day(205)))
    assert plan(file, as_of=day(201)).engines == [worn]
    assert plan(file, as_of=day(205)).engines[0].pull_at > worn.pull_at + 1000


def test_engine_in_the_shop_is_planned_as_restored(nasa, narrowbody_model, tmp_path):
    *flown, visit = parsed(
        gzip.decompress((nasa.folder.parent / "cases/service/in-shop.jsonl.gz").read_bytes())
    )
    file = FleetFile(tmp_path / "fleet.db", narrowbody_model)
    stored, published = both_plans(file, flown, [visit])
    assert stored == published
    (restored,), (worn,) = stored.engines, plan(Fleet(narrowbody_model).update_many(flown)).engines
    assert restored.removal.p50 > worn.removal.p95
    assert restored.pull_at - visit["cycle"] > 2 * (worn.pull_at - visit["cycle"])


def test_event_that_waits_for_its_flights_gets_a_note(file):
    file.update_many([*flights("1"), event("maintenance", 8200, action="wash")])
    (note,) = plan(file).notes
    assert "wait for their flights" in note
    assert "1 at 8200 (wash)" in note


VISIT = event("maintenance", 8000, action="shop_visit")


@pytest.mark.parametrize(
    ("later", "retired", "cycle"),
    [
        ([event("maintenance", 7000, action="wash")], [], 8000),
        ([event("withdraw", 8000), event("withdraw", 7960)], [], 7920),
        ([event("overhaul", 8000)], [], 8000),
        ([VISIT, event("removal", 8000)], ["1"], None),
        ([event("removal", 8000), event("withdraw", 8000, action="removal")], [], 8000),
        ([event("overhaul", 8000), event("withdraw", 8000, action="overhaul")], [], 8000),
    ],
)
def test_revisions_among_the_lines_give_the_fleet_files_plan(file, later, retired, cycle):
    stored, published = both_plans(file, [*flights("1"), *flights("2")], *([each] for each in later))
    assert stored == published
    assert stored.retired == retired
    assert {each.engine: each.cycle for each in stored.engines}.get("1") == cycle
    assert {each.cycles_per_day for each in stored.engines} == {40}
    assert any("planned as new" in note for note in stored.notes) == (later[-1]["event"] == "overhaul")


def test_fleet_file_with_nothing_to_plan_says_why(file):
    with pytest.raises(InputError, match="holds no forecast yet"):
        plan(file)
    file.update_many(flights("1", 5))
    with pytest.raises(InputError, match="every prediction is from after --as-of"):
        plan(file, as_of=day(0))


def test_alerts_beside_a_fleet_file_get_one_line(file, capsys):
    file.update_many(flights("1"))
    assert main(["plan", "--source", str(file.path), "--alerts", "nowhere"]) == 0
    (message,) = capsys.readouterr().err.splitlines()
    assert "--alerts is not needed" in message


@pytest.mark.parametrize("command", ["plan", "dashboard"])
def test_plain_state_file_or_damaged_one_gets_one_line(model, file, tmp_path, capsys, command):
    file.update_many(flights("1"))
    (tmp_path / "cut.db").write_bytes(file.path.read_bytes()[:5000])
    (plain := Fleet(model)).update_many(flights("1", 5))
    save(plain, tmp_path / "plain.db")
    for name, cause in (("cut.db", "damaged"), ("plain.db", "a state file with no journals")):
        assert main([command, "--source", str(tmp_path / name)]) == 2
        (message,) = capsys.readouterr().err.splitlines()
        assert name in message
        assert cause in message
