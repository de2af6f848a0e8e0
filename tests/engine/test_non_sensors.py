from dataclasses import replace

import numpy as np
import pytest

from onwing.engine import Flights, Model
from onwing.engine.training.non_sensors import without_non_sensors
from onwing.replay import read
from onwing.replay.simulation.run_to_failure import simulate
from support import with_gaps, with_nulls


class Facts:
    """What a person might compute a column from, for each row."""

    def __init__(self, flights, seed=0):
        self.random = np.random.default_rng(seed)
        self.unit = np.unique(flights.engines, return_inverse=True)[1]
        self.age = flights.cycles.astype(float)
        self.life = np.array([self.age[self.unit == k].max() for k in range(self.unit.max() + 1)])[self.unit]
        self.left, self.rows = self.life - self.age, len(flights)

    def each(self, low, high):
        return self.random.uniform(low, high, self.unit.max() + 1)[self.unit]

    def summed(self, steps):
        total = np.empty(self.rows)
        for k in range(self.unit.max() + 1):
            total[self.unit == k] = np.cumsum(steps[self.unit == k])
        return total

    def hours(self):
        return self.summed(self.each(1, 3) * self.random.gamma(4, 0.25, self.rows))


COLUMNS = {
    "capped": lambda f: np.minimum(f.left, 125),
    "capped and scaled": lambda f: np.minimum(f.left, 125) / f.life,
    "left over life": lambda f: f.left / f.life,
    "percent used": lambda f: np.round(100 * f.age / f.life),
    "tenths left": lambda f: np.round(f.left / (f.life - 1), 1),
    "curved health": lambda f: 1 - (f.age / f.life) ** 3,
    "log": lambda f: np.log1p(f.left),
    "rounded root": lambda f: np.round(np.sqrt(f.left), 1),
    "tens": lambda f: f.left // 10 * 10,
    "classes": lambda f: (f.left <= 30) * 1.0 + (f.left <= 15),
    "within 30": lambda f: (f.left <= 30) * 1.0,
    "total life": lambda f: f.life,
    "epoch": lambda f: np.round(1.7e9 + f.each(0, 3e7) + 3e4 * f.hours()),
    "spreadsheet date": lambda f: np.floor(45_000 + f.each(0, 300) + f.hours() / 8),
    "hours": lambda f: np.round(f.hours(), 1),
    "hours since a wash": lambda f: f.hours() % 90,
    "hours left": lambda f: 5_000 - f.hours(),
    "cycles since new": lambda f: f.age + np.round(f.each(0, 9_000)),
    "cycles since a check": lambda f: (f.age + np.round(f.each(0, 40))) % 25,
    "row": lambda f: np.arange(f.rows) * 1.0,
    "serial": lambda f: np.round(f.each(7e5, 8e5)),
    "aircraft": lambda f: np.where(f.age < f.each(20, 300), np.round(f.each(1, 99)), np.round(f.each(1, 99))),
    "flight number": lambda f: f.random.integers(100, 9_999, f.rows) * 1.0,
    "route": lambda f: f.random.choice([101, 102, 417, 418, 2210, 2211, 930, 931], f.rows) * 1.0,
}
SENSORS = {
    "crack": lambda f: 9 * np.exp(1.7 * (f.age / f.life) ** f.each(1.3, 1.9)),
    "steady wear": lambda f: f.summed(f.random.gamma(4, 0.25, f.rows) / f.life),
    "coarse wear": lambda f: np.round(8 * (f.age / f.life) ** f.each(2, 4) + f.random.normal(0, 0.2, f.rows)),
    "whole noise": lambda f: np.round(f.random.normal(900, 25, f.rows)),
    "drift": lambda f: f.age * f.each(0.5, 1) + f.random.normal(0, 3, f.rows),
}


def with_columns(flights, makers, seed=0):
    facts = Facts(flights, seed)
    values = np.column_stack([flights.values, *(make(facts) for make in makers.values())])
    return replace(flights, channels=[*flights.channels, *makers], values=values)


def cut_short(flights):
    """Every other engine stops at cycle 130."""
    return flights.take((np.array(flights.engines, int) % 2 == 1) | (flights.cycles <= 130))


RECORDS = {
    "whole": lambda flights: (flights, ()),
    "six engines": lambda flights: (flights.of_engines("123456"), ()),
    "nulls and gaps": lambda flights: (with_nulls(with_gaps(flights, 0.3), 0.1), ()),
    "censored": lambda flights: (cut_short(flights), [str(k) for k in range(2, 25, 2)]),
    "counter times 100": lambda flights: (replace(flights, cycles=100 * flights.cycles), ()),
}


@pytest.mark.slow
@pytest.mark.parametrize("record", RECORDS)
def test_labels_clocks_counters_and_ids_are_left_out_and_sensors_stay(fleet, record):
    flights, censored = RECORDS[record](with_columns(fleet.train, COLUMNS | SENSORS))
    kept, notes = without_non_sensors(flights, censored=censored)
    assert list(kept.channels) == [*fleet.train.channels, *SENSORS]
    assert [note.partition(" was left out")[0] for note in notes] == list(COLUMNS)


def test_clocks_counters_and_ids_are_found_where_no_engine_has_failed(fleet):
    names = ["capped", "log", "epoch", "hours", "cycles since new", "row", "serial", "flight number"]
    flights = with_columns(fleet.train, {name: COLUMNS[name] for name in names} | {"crack": SENSORS["crack"]})
    kept, _ = without_non_sensors(flights.take(flights.cycles < 140), censored=set(flights.engines))
    assert list(kept.channels) == [*fleet.train.channels, "crack"]


@pytest.mark.slow
def test_model_equals_the_one_without_the_column_and_names_it(fleet):
    few = fleet.train.of_engines("12345")
    extra = {name: COLUMNS[name] for name in ("capped", "hours")}
    plain, labelled = (Model.fit(data, method="logistic") for data in (few, with_columns(few, extra)))
    apart = {"training": {"notes"}}
    assert labelled.model_dump(exclude=apart) == plain.model_dump(exclude=apart)
    assert [note.split()[0] for note in labelled.training.notes[:2]] == ["capped", "hours"]


@pytest.mark.slow
def test_features_let_in_a_column_that_would_be_left_out(fleet):
    flights = with_columns(fleet.train.of_engines("12345"), {"hours": COLUMNS["hours"]})
    assert Model.fit(flights, method="logistic", features=["T24", "hours"]).sensors.names == ["T24", "hours"]


@pytest.mark.slow
def test_only_sensor_of_identical_noiseless_engines_is_kept_with_a_warning():
    ages = np.tile(np.arange(1, 101), 5)
    values = np.column_stack([500 + np.exp(ages / 30), ages + 7.0])
    flights = Flights([e for e in "abcde" for _ in range(100)], ages, ["x", "counter"], values)
    model = Model.fit(flights, method="logistic")
    assert model.sensors.names == ["x"]
    assert model.training.notes[0].startswith("x is kept only because no other sensor shows wear")


@pytest.mark.parametrize("kind", [{"regimes": 6, "modes": 2}, {"by_flight": True}])
@pytest.mark.parametrize("engines", [3, 12])
def test_no_simulated_channel_is_left_out(kind, engines):
    assert without_non_sensors(simulate(engines, **kind).train)[1] == []


@pytest.mark.parametrize(
    "name",
    [
        *(f"cmapss/train_FD00{k}.txt" for k in "14"),
        *(f"ncmapss/flights/{name}.csv" for name in ("DS02", "DS04")),
        *(f"ncmapss/health/{name}.csv" for name in ("DS02", "DS03")),
        *(f"lab/{name}.csv" for name in ("virkler", "filter", "hust")),
        "phm25/readings.csv",
    ],
)
def test_no_real_channel_is_left_out(nasa, name):
    assert without_non_sensors(read(nasa.folder / name, hidden=True))[1] == []


def test_steady_wear_of_lasers_stays_where_nothing_else_wears(nasa):
    others = {"room": lambda f: f.random.normal(20, 1, f.rows), "hours": COLUMNS["cycles since new"]}
    kept, _ = without_non_sensors(with_columns(read(nasa.folder / "lab/laser.csv"), others))
    assert kept.channels == ["current_increase_pct", "room"]


def test_steady_wear_of_lasers_stays_beside_other_wear_since_it_foretells_failure(nasa):
    flights = read(nasa.folder / "lab/laser.csv")
    flights = flights.take(flights.values[:, 0] < 10.6)
    failed = set(np.array(flights.engines)[flights.values[:, 0] > 9.5])
    flights = with_columns(flights, {"drift": lambda f: f.random.normal(f.age, 500)})
    assert without_non_sensors(flights, censored=set(flights.engines) - failed)[1] == []
