"""The fleet file, from Python. The fleets are simulated."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from journal_support import as_delivered, forecasts, in_batches, plain_forecasts, spoilt
from onwing.engine import Fleet, InputError, Model, Settings
from onwing.replay import read
from onwing.state import FleetFile, load, save
from onwing.state.journals import SqliteJournals
from onwing.state.reader import FleetReader
from support import engine_log, event, parsed, timed


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a fleet?.db"


@pytest.fixture(scope="module")
def history(fleet):
    first, second = (engine_log(fleet.train, engine)[:150] for engine in "12")
    first[100:100] = [event("maintenance", 100, action="wash")]
    return [*timed(first), *timed(second)]


@pytest.fixture
def other_model(other_model_file):
    return Model.load(other_model_file)


def rows(path, query):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(query).fetchall()


@pytest.mark.parametrize("seed", range(2))
def test_any_delivery_with_the_file_opened_anew_gives_the_clean_forecast(any_model, history, path, seed):
    FleetFile(path, any_model)
    for batch in in_batches(as_delivered(history, seed), seed + 5):
        FleetFile(path).update_many(batch)
    expected = plain_forecasts(any_model, history)
    assert forecasts(FleetFile(path)) == expected
    stored = {
        engine: json.loads(line) | {"revision": 0}
        for engine, line in rows(path, "SELECT engine, prediction FROM latest")
    }
    assert stored == expected
    assert plain_forecasts(any_model, read(path)) == expected


def test_views_hold_the_corrected_history_and_all_that_was_said(model, history, path):
    engines = FleetFile(path, model)
    engines.update_many(history)
    first = rows(path, "SELECT * FROM forecasts")
    extra = history[4] | {"values": history[4]["values"] | {'oil "p"': 3, "base": "sandy"}}
    engines.update_many(
        [extra, event("withdraw", 6), event("removal", 150, "2"), event("maintenance", 900, action="trim")]
    )
    query = '''SELECT cycle, time, T24, "oil ""p""", base FROM readings WHERE engine = '1' AND cycle BETWEEN 5 AND 6'''
    assert rows(path, query) == [(5, extra["time"], extra["values"]["T24"], 3, "sandy")]
    assert rows(path, "SELECT count(*) FROM readings") == [(299,)]
    assert rows(path, "SELECT engine, cycle, event, action FROM events ORDER BY cycle") == [
        ("1", 100, "maintenance", "wash"),
        ("2", 150, "removal", None),
        ("1", 900, "maintenance", "trim"),
    ]
    (now,) = engines.forecast()
    assert rows(path, "SELECT engine, cycle, revision, model, rul_p50, waiting FROM latest") == [
        ("1", 150, 1, model.id, now.rul.p50, '[{"cycle": 900, "what": "trim"}]')
    ]
    engines.update_many(history)
    assert rows(path, "SELECT * FROM forecasts")[:2] == first
    assert rows(path, "SELECT engine, revision FROM forecasts") == [("1", 0), ("2", 0), ("1", 1)]


@pytest.mark.slow
def test_another_model_needs_no_input_and_may_use_other_channels(fleet, history, path):
    few = fleet.train.of_engines("12345")
    first, second = (
        Model.fit(few, method="logistic", features=names) for names in (["T24", "T30"], ["T50", "W31"])
    )
    FleetFile(path, first).update_many(history)
    changed = FleetFile(path, second)
    assert forecasts(changed) == plain_forecasts(second, history)
    assert (FleetFile(path).model.id, [each.revision for each in changed.forecast()]) == (second.id, [1, 1])
    assert rows(path, "SELECT model FROM forecasts") == [(first.id,)] * 2 + [(second.id,)] * 2
    changed.update(event("withdraw", 140))
    assert forecasts(changed) == plain_forecasts(
        second, [m for m in history if (m["engine"], m["cycle"]) != ("1", 140)]
    )


def test_settings_are_kept_and_other_ones_step_the_engines_again(model, history, path):
    settings = Settings(uncertainty={"window": 6}, alerts={"watch": 300})
    FleetFile(path, model).update_many(history)
    FleetFile(path, settings=settings)
    plain = Fleet(model, settings)
    plain.update_many(history)
    assert forecasts(FleetFile(path)) == forecasts(plain)


def test_model_of_another_fleet_is_refused(model, history, path, airline_folder):
    FleetFile(path, model).update_many(history)
    with pytest.raises(InputError, match="none of this model's sensors"):
        FleetFile(path, Model.load(airline_folder / "model.json"))
    assert FleetFile(path).model.id == model.id


@pytest.mark.parametrize("step", ["add", "save", "forget"])
def test_update_or_change_of_model_that_fails_leaves_all_as_it_was(
    model, other_model, history, path, monkeypatch, step
):
    engines = FleetFile(path, model)
    engines.update_many(history[1:])
    before, stored, original = forecasts(engines), path.read_bytes(), getattr(SqliteJournals, step)

    def fail(*arguments):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(SqliteJournals, step, fail)
        for work in (lambda: engines.update(history[0]), lambda: FleetFile(path, other_model)):
            with pytest.raises(KeyboardInterrupt):
                work()
    assert (forecasts(engines), path.read_bytes()) == (before, stored)
    engines.update(history[0])
    assert forecasts(engines) == plain_forecasts(model, history)


def test_two_objects_take_turns_at_one_file(model, history, path):
    both = FleetFile(path, model), FleetFile(path)
    for k in range(0, len(history), 40):
        both[k // 40 % 2].update_many(history[k : k + 40])
    assert forecasts(both[0]) == forecasts(both[1]) == plain_forecasts(model, history)


def test_file_that_is_replaced_is_read_afresh(model, history, path, tmp_path):
    engines = FleetFile(path, model)
    engines.update(history[0])
    FleetFile(tmp_path / "other.db", model).update(history[-1])
    (tmp_path / "other.db").replace(path)
    assert engines.engines == ["2"]


def test_file_that_is_missing_plain_or_damaged_is_named(model, history, path):
    with pytest.raises(InputError, match="no fleet file here"):
        FleetFile(path)
    assert not path.exists()
    save(Fleet(model), path)
    with pytest.raises(InputError, match="no journals"):
        FleetFile(path)
    FleetFile(path, model).update_many(history)
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE checkpoints SET content = substr(content, 2)")
    with pytest.raises(InputError, match="damaged"):
        FleetFile(path).update(event("withdraw", 149))


def test_fleet_with_journals_is_saved_and_loaded_with_them(model, history, path):
    engines = Fleet(model, journal=True)
    engines.update_many(history[1:])
    save(engines, path)
    with pytest.raises(InputError, match="journals"):
        save(Fleet(model), path)
    for again in (load(path, model), FleetFile(path)):
        assert again.update(history[0]).revision == 1
        assert forecasts(again) == plain_forecasts(model, history)


@pytest.fixture
def migrated(model, history, path):
    """A plain state of both engines' first 80 flights, and the rest of their history."""
    plain = Fleet(model)
    plain.update_many([each for each in history if each["cycle"] <= 80])
    save(plain, path)
    return [each for each in history if each["cycle"] > 80]


def test_journals_of_a_plain_state_begin_at_its_snapshots(model, history, path, migrated):
    engines = FleetFile(path, model)
    assert forecasts(engines) == plain_forecasts(model, [each for each in history if each["cycle"] <= 80])
    for batch in in_batches(as_delivered(migrated, 0), 0):
        engines.update_many(batch)
    answer = engines.update_many([*history[70:80], spoilt(history[3])])
    assert [refusal.reason for refusal in answer.rejected.values()] == ["late"] * 10
    assert forecasts(engines) == plain_forecasts(model, history)
    assert [each["cycle"] for each in parsed(FleetReader(path).history("2"))] == list(range(81, 151))


def test_work_at_the_cycle_of_the_snapshot_is_in_the_forecast(airline_folder, path):
    model, plain = Model.load(airline_folder / "model.json"), Fleet(Model.load(airline_folder / "model.json"))
    last = plain.update_many(read(airline_folder / "history.csv"))[-1]
    save(plain, path)
    plain.update(visit := event("maintenance", last.cycle, last.engine, action="shop_visit"))
    assert FleetFile(path, model).update(visit).rul == plain.forecast(last.engine)[0].rul != last.rul


def test_snapshots_are_given_up_for_another_model_only_with_their_history(
    model, other_model, history, path, migrated
):
    with pytest.raises(InputError, match="held only as a snapshot"):
        FleetFile(path, other_model)
    FleetFile(path, model).update_many(migrated[:5])
    with pytest.raises(InputError, match="held only as a snapshot"):
        FleetFile(path, other_model)
    FleetFile(path).update_many(history)
    assert forecasts(FleetFile(path, other_model)) == plain_forecasts(other_model, history)


def test_history_is_what_a_plain_run_says_after_each_flight(model, history, path):
    FleetFile(path, model).update_many(history[::-1])
    assert FleetReader(path).history("1") == Fleet(model).update_many(history[:151]).json_lines()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("clock", [timed, list], ids=["with times", "without"])
def test_phases_in_any_delivery_give_the_clean_forecast(fleet, path, made_once, clock, seed):
    def phased(flights, engine):
        return [
            each
            | {
                "phase": phase,
                "values": {name: value * (1 + k / 50) for name, value in each["values"].items()},
            }
            for each in engine_log(flights, engine)
            for k, phase in enumerate(["takeoff", "cruise"])
        ]

    def write(file):
        data = [each for engine in "1234" for each in phased(fleet.train, engine)]
        Model.fit(data, limits={"T30 @ takeoff": 1633, "W31 @ cruise": 1.02 * 39.52}).save(file)

    model = Model.load(made_once("two-phases.json", write))
    assert len(model.phases) == 2
    log = phased(fleet.train, "5")[:260]
    log = [
        each
        for each, chance in zip(log, np.random.default_rng(seed).random(260), strict=True)
        if chance > 0.05
    ]
    log = clock(sorted([*log, event("maintenance", 70, "5", action="wash")], key=lambda each: each["cycle"]))
    engines = FleetFile(path, model)
    for batch in in_batches(as_delivered(log, seed), seed):
        engines.update_many(batch)
    assert forecasts(engines) == plain_forecasts(model, log)
