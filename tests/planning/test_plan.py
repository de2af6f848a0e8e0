"""The plan. Its predictions are made up, with normal lives, so that the right answers are known."""

import csv
import io
import json
from datetime import date, datetime, timedelta
from itertools import product
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from onwing.cli.main import main
from onwing.engine import Fleet, InputError, Model
from onwing.planning import plan
from onwing.replay import read, read_fleet

TODAY = date(2026, 12, 20)


def prediction(engine="1", left=400, spread=40, cycle=1000, days_ago=0, **fields):
    life = NormalDist(left, spread)
    rul = {f"p{level:02}": max(life.inv_cdf(level / 100), 0) for level in (5, 10, 25, 50, 75, 90, 95)}
    time = None if days_ago is None else (datetime(2026, 12, 20) - timedelta(days_ago)).isoformat()
    return {"engine": engine, "cycle": cycle, "age": cycle, "time": time, "rul": rul} | fields


def flying(predictions, use=4, **limits):
    return {
        each["engine"]: {"cycles_per_day": use, "cycle_limit": limits.get(each["engine"])}
        for each in predictions
    }


def planned(predictions, use=4, limits=None, **options):
    return plan(predictions, fleet=flying(predictions, use, **limits or {}), **options)


def days(removal):
    return [(day - TODAY).days for _, day in removal]


def test_cycles_remaining_count_from_the_tables_cycle_or_else_the_latest_prediction(tmp_path):
    (path := tmp_path / "fleet.csv").write_text("ESN,CPD,LLP cycles remaining,CSN\n1,4,100,960\n2,4,100,\n")
    for fleet in (read_fleet(path), pd.read_csv(path)):
        result = plan([prediction("1"), prediction("2")], fleet=fleet)
        assert [each.cycle_limit for each in result.engines] == [1060, 1100]
        assert result.notes[0].endswith("add a CSN column to it: 2.")


def test_removal_is_the_earlier_of_the_predicted_end_and_the_parts_limit():
    causes = {"egt": {"first": 0.3}, "visit": {"first": 0.7}}
    fleet = [
        prediction("worn"),
        prediction("part"),
        prediction("causes", 800, causes=causes),
        prediction("both"),
    ]
    result = planned(fleet, limits={"part": 1100, "both": 1440})
    assert [(each.engine, each.cause, days(each.removal)) for each in result.engines] == [
        ("part", "cycle_limit", [25, 25, 25]),
        ("both", "wear", [83, 100, 110]),
        ("worn", "wear", [83, 100, 116]),
        ("causes", "visit", [183, 200, 216]),
    ]
    assert (result.as_of, result.engines[0].pull_at, result.months[0].month) == (TODAY, 1100, "2026-12")


def test_engine_flies_on_until_the_plans_date_and_only_then_more_or_less():
    result = planned([prediction(days_ago=50), prediction("late", days_ago=200)], as_of=TODAY, utilisation=2)
    assert [(each.cycles_per_day, days(each.removal)[1]) for each in result.engines] == [(8, 0), (8, 25)]
    assert result.months[0].removals.p05 == 1
    assert "Silent" in result.notes[0]


def test_daily_use_is_recent_and_ignores_time_on_the_ground_and_wrong_numbers():
    ago = np.concatenate([np.arange(900, 400, -1.0), np.arange(400, 100, -0.2), np.arange(40, -0.1, -0.2)])
    log = [prediction(cycle=cycle, days_ago=days_ago) for cycle, days_ago in enumerate(ago)]
    log[-100] |= {"cycle": 90_000}
    log[-30] |= {"time": "1970-01-01"}
    assert plan(log).engines[0].cycles_per_day == pytest.approx(5, rel=0.02)
    assert plan(log, as_of=TODAY - timedelta(500)).engines[0].cycles_per_day == 1
    assert plan(log, fleet={1: {"cycles_per_day": 2}}).engines[0].cycles_per_day == 2


def test_engine_with_no_daily_use_is_listed_and_not_counted():
    fleet = [prediction("known", 10), prediction("unknown", 10), prediction("parked", 10)]
    result = plan(fleet, fleet={"known": {"cycles_per_day": 4}, "parked": {"cycles_per_day": 0}, "typo": {}})
    assert [(each.engine, bool(each.removal)) for each in result.engines] == [
        ("known", True),
        ("parked", False),
        ("unknown", False),
    ]
    assert (result.unknown_use, result.months[-1].cumulative.mean) == (["unknown"], 1)
    assert [note.rpartition(": ")[2] for note in result.notes] == ["unknown.", "parked.", "typo."]
    with pytest.raises(InputError, match=r"--fleet FILE.* time"):
        plan([prediction(days_ago=None)])


@pytest.mark.parametrize(("ratio", "spread"), [(10, 40), (2, 40), (100, 40), (10, 100)])
def test_advised_cycle_has_the_least_expected_cost_a_cycle(ratio, spread):
    risk = np.array([*map(NormalDist(400, spread).cdf, range(800))])
    rates = (1 + (ratio - 1) * risk) / (1000 + np.cumsum(1 - risk))
    advised = planned([prediction(spread=spread)], cost_ratio=ratio).engines[0].pull_at
    assert advised == pytest.approx(1000 + np.argmin(rates), abs=3)


def test_published_risk_shapes_the_lower_tail():
    plain, heavy, light = (
        planned([prediction(risk=risk)]).engines[0].pull_at
        for risk in ({}, {"10": 0.004, "100": 0.03}, {"320": 0})
    )
    assert heavy < plain < 1320 <= light


def test_counts_follow_the_dates_and_the_turnaround():
    fleet = [prediction(name, 9000) for name in "abc"]
    result = planned(fleet, 1, {"a": 1005, "b": 1020, "c": 1060}, months=5, turnaround=30, spares=1)
    assert [(m.removals.p95, m.cumulative.p05, m.in_shop.mean, m.shortage) for m in result.months] == [
        (1, 1, 1, 0),
        (1, 2, 2, 1),
        (1, 3, 1, 0),
        (0, 3, 1, 0),
        (0, 3, 0, 0),
    ]


def test_interval_of_a_count_allows_for_the_error_that_engines_share():
    count = planned([prediction(str(k), 4 * 43) for k in range(400)], months=2).months[-1].cumulative
    assert count.mean == pytest.approx(200, abs=1)
    assert count.p95 - count.p05 > 2 * (2 * 1.645 * 10), "independent errors have a deviation of 10"


def test_schedule_is_the_cheapest_that_fits_and_never_passes_a_limit():
    lives = {"a": (150, 15), "b": (150, 30), "c": (160, 10), "d": (9000, 100)}
    fleet = [prediction(name, *life) for name, life in lives.items()]
    result = planned(fleet, 1, {"d": 1100}, slots=1, months=8)
    edges = [0, 12, 43, 71, 102, 132, 163]

    def cost(name, cycles):
        risk = np.array([*map(NormalDist(*lives[name]).cdf, range(101 if name == "d" else 200))])
        paid, flown = 1 + 9 * risk, np.cumsum(1 - risk)
        return (paid - (paid / (1000 + flown)).min() * flown)[cycles].min(initial=np.inf)

    costs = {name: [cost(name, slice(*edges[k : k + 2])) for k in range(6)] for name in lives}
    least = min(
        sum(costs[name][k] for name, k in zip(lives, months, strict=True))
        for months in product(range(6), repeat=4)
        if len(set(months)) == 4
    )
    assert sum(cost(each.engine, [each.pull_at - 1000]) for each in result.schedule) == pytest.approx(
        least, abs=2e-3
    )
    assert len({each.month for each in result.schedule}) == 4
    assert all(each.month == str(each.pull_on)[:7] for each in result.schedule)


def test_engines_that_no_slot_is_left_for_are_named():
    fleet = [prediction(name, 9000) for name in ("past", "soon", "next", "far")]
    result = planned(fleet, 1, {"past": 990, "soon": 1005, "next": 1030}, slots=1)
    assert sorted([*result.unscheduled, result.schedule[0].engine]) == ["past", "soon"]
    assert [(each.engine, each.month, each.pull_at) for each in result.schedule[1:]] == [
        ("next", "2027-01", 1030)
    ]
    assert "past their cycle_limit, and due at once: past." in result.notes[0]
    assert planned(fleet, 1, {"soon": 1005}, slots=0).unscheduled == ["soon"]


def test_retired_engines_are_left_out_whether_or_not_they_had_an_alert(model, fleet):
    actors, table = Fleet(model), {engine: {"cycles_per_day": 1} for engine in "123"}
    young = fleet.train.take(fleet.train.cycles < 9).of_engines("123")
    answers = [actors.update_many(young)]
    ends = [
        {"engine": engine, "cycle": 9, "event": event}
        for engine, event in (("1", "removal"), ("2", "overhaul"))
    ]
    alerts = actors.update_many(ends).alerts
    assert [(alert.previous, alert.event) for alert in alerts] == [("none", "removal"), ("none", "overhaul")]
    result = plan(answers, alerts=alerts, fleet=table)
    assert ([each.engine for each in result.engines], result.retired, result.notes) == (["3"], ["1", "2"], [])
    answers.append(
        actors.update_many([reading.model_copy(update={"engine": "2"}) for reading in young.of_engines("3")])
    )
    assert plan(answers, alerts=alerts, fleet=table).retired == ["1"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lines = [json.dumps(each) for each in (prediction("34"), prediction("=1+1", 200))]
    (tmp_path / "out.jsonl").write_text("\n".join(["not JSON", *lines]))

    def run(flags, table="engine,cycles_per_day,Tail|34,4,<b>N1|=1+1,2,"):
        (tmp_path / "fleet.csv").write_text(table.replace("|", "\n"))
        source = [] if "--source" in flags else ["--source", "out.jsonl"]
        return main(["plan", *source, "--fleet", "fleet.csv", *flags.split()]), *capsys.readouterr()

    return run


@pytest.mark.slow
def test_command_prints_a_table_json_csv_and_a_report(command, tmp_path):
    status, out, err = command("--slots 1 --spares 1 --report plan.html")
    assert (status, "about 2 of 2 engines" in out, "2027-03-30" in out) == (0, True, True)
    assert err == "onwing: Lines that are no predictions were skipped: 1.\n"
    page = (tmp_path / "plan.html").read_text()
    assert (page.count("<svg"), "&lt;b&gt;N1" in page) == (2, True)
    result = json.loads(command("--json --months 3")[1])
    assert result["engines"][0]["removal"] == {"p05": "2027-03-13", "p50": "2027-03-30", "p95": "2027-04-15"}
    assert (len(result["months"]), "schedule" in result) == (3, False)
    rows = list(csv.DictReader(io.StringIO(command("--csv")[1])))
    assert [(row["engine"], row["removal_p50"]) for row in rows] == [
        ("34", "2027-03-30"),
        ("'=1+1", "2027-03-30"),
    ]
    for table, count in (("months", 25), ("schedule", 3)):
        assert len(command(f"--csv --table {table} --slots 1")[1].splitlines()) == count


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        ("", "engine,cycles_per_day|34,-4", "row 2: cycles_per_day is -4"),
        ("", "engine,cycles_per_day|34,4|35,many", 'row 3: cycles_per_day "many"'),
        ("", "engine,cycle_limit|34,1e99", "row 2: cycle_limit"),
        ("", "engine,cycles_per_day|34,4|34,5", "row 3: engine 34 has another row"),
        ("", "engine,colour|34,red", "no header names"),
        ("", "engine,cycles_per_day|E34,4", "it has E34, and the predictions 34"),
        ("--as-of 01/02/2027", None, "--as-of"),
        ("--as-of 2020-01-01", None, "after --as-of"),
        ("--months 0", None, "--months"),
        ("--cost-ratio nan", None, "--cost-ratio"),
        ("--utilisation 0", None, "--utilisation"),
        ("--report out.jsonl", None, "both source and report"),
        ("--source fleet.csv", None, "both source and fleet"),
        ("--source /dev/null", None, "holds no predictions"),
    ],
)
def test_mistake_gets_one_line(command, flags, table, cause):
    status, out, err = command(flags, *filter(None, [table]))
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err


@pytest.mark.slow
def test_simulated_airline_is_planned_alike_from_an_answer_its_table_and_a_file(airline_folder, tmp_path):
    history = read(airline_folder / "history.csv", events=airline_folder / "events.csv")
    answer = Fleet(Model.load(airline_folder / "model.json")).update_many(history)
    (tmp_path / "out").write_bytes(answer.json_lines())
    table = read_fleet(airline_folder / "fleet.csv")
    result = plan(answer, fleet=table)
    assert result == plan(tmp_path / "out", fleet=pd.read_csv(airline_folder / "fleet.csv"))
    assert [e.removal for e in plan(answer.to_pandas(), fleet=table).engines] == [
        e.removal for e in result.engines
    ]
    for each in plan(answer).engines:
        assert (each.cause, each.cycles_per_day) == (
            "egt_margin",
            pytest.approx(table[each.engine][0], rel=0.03),
        )
    for wrong in (None, answer[0], [1]):
        with pytest.raises(TypeError, match="takes predictions"):
            plan(wrong)
