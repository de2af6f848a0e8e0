"""The simulated airline is what it says it is."""

import csv
from itertools import islice

import numpy as np
import pytest

from onwing.cli.main import main
from onwing.replay import read
from onwing.replay.simulation.airline import AS_OF, MEAN_OAT, simulate_airline
from onwing.replay.stream import messages


@pytest.fixture(scope="module")
def airline():
    return simulate_airline(engines=10, seed=3)


@pytest.mark.slow
def test_history_is_the_past_of_the_whole_and_no_engine_in_it_has_reached_its_limit(airline):
    history, whole, flown = airline.history, airline.whole, len(airline.history)
    assert list(messages(history)) == list(islice(messages(whole), flown + len(history.events)))
    assert max(history.times) < AS_OF <= min(whole.times[flown:])
    assert airline.true_margin[:flown].min() > 0
    assert all(event.action != "shop_visit" for _, event in whole.events[len(history.events) :])


def test_each_engine_flies_until_its_true_margin_first_reaches_zero(airline):
    for engine, rows in airline.whole.rows_by_engine().items():
        assert airline.whole.cycles[rows[airline.true_margin[rows] <= 0]].tolist() == [airline.ends[engine]]
        assert (np.diff(airline.whole.cycles[rows]) > 0).all()


def test_reading_is_the_true_margin_less_the_heat_of_the_day_with_correlated_noise(airline):
    rows = airline.whole.rows_by_engine()["101"]
    oat, margin, _ = airline.whole.values[rows].T
    sound = (np.abs(oat) < 100) & (np.abs(margin) < 200)
    warmer, excess = (oat - MEAN_OAT)[sound], (margin - airline.true_margin[rows])[sound]
    assert 0.95 < sound.mean() < 1
    assert np.polyfit(warmer, excess, 1)[0] == pytest.approx(-1, abs=0.15)
    assert np.corrcoef((excess + warmer)[1:], (excess + warmer)[:-1])[0, 1] > 0.5


def test_every_reported_action_gives_margin_back_and_some_washes_go_unreported(airline):
    whole, rises = airline.whole, set()
    for engine, rows in whole.rows_by_engine().items():
        for k in np.flatnonzero(np.diff(airline.true_margin[rows]) > 0):
            rises.add((engine, int(rows[k])))
    reported = {
        (event.engine, max(k for k in range(max(row - 200, 0), row) if whole.engines[k] == event.engine))
        for row, event in whole.events
        if event.action
    }
    assert reported < rises
    assert 0.03 < 1 - len(reported) / len(rises) < 0.2


@pytest.mark.slow
def test_files_hold_the_same_fleet(tmp_path, capsys):
    assert main(["simulate", "--fleet", "airline", "--engines", "2", "-o", str(tmp_path)]) == 0
    assert "simulated" in capsys.readouterr().err
    expected = simulate_airline(2)
    parts = [
        read(tmp_path / data, events=tmp_path / events)
        for data, events in (("history.csv", "events.csv"), ("later.csv", "later-events.csv"))
    ]
    assert sorted(messages(parts[0])) == sorted(messages(expected.history))
    assert sorted([*messages(parts[0]), *messages(parts[1])]) == sorted(messages(expected.whole))
    ends, fleet = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines())) for name in ("ends.csv", "fleet.csv")
    )
    assert {row["engine"]: int(row["end"]) for row in ends} == expected.ends
    assert list(fleet[0]) == ["engine", "cycles_per_day", "cycle_limit", "aircraft", "position"]
    assert [(row["aircraft"], row["position"]) for row in fleet] == [("SIM-01", "1"), ("SIM-01", "2")]
