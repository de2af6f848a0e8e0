import csv
import io
import json
import urllib.request
from datetime import UTC, datetime
from urllib.parse import urlencode

import pytest

from onwing.dashboard.export import as_text
from onwing.dashboard.history import POINTS
from support import get

TOKEN = "a-token-for-this-test"


def api(site, path, **query):
    status, text = get(f"{site.url}api/{path}?{urlencode(query)}")
    assert status == 200, text
    return json.loads(text)


def ranked(site, **query):
    return [each["engine"] for each in api(site, "fleet", **query)["engines"]]


def ages(site):
    return api(site, "engine", id="1")["history"]["age"]


def test_fleet_is_ranked_searched_filtered_and_paged(site):
    site.add("10", left=200)
    site.add("ESN-b", left=8, alert="critical")
    site.add("9", left=5, alert="critical")
    site.add("esn-a", left=300, risk={"10": 0, "30": 0.5}, alert="watch")
    assert ranked(site) == ["9", "ESN-b", "esn-a", "10"]
    assert ranked(site, horizon=10) == ranked(site, sort="rul") == ["9", "ESN-b", "10", "esn-a"]
    assert ranked(site, sort="engine") == ["9", "10", "ESN-b", "esn-a"]
    assert ranked(site, q="Esn") == ["ESN-b", "esn-a"]
    assert ranked(site, alert="none") == ["10"]
    assert ranked(site, offset=1, limit=2) == ["ESN-b", "esn-a"]
    page = api(site, "fleet", alert="critical", limit=1)
    assert page["matched"] == 2
    assert page["counts"] == {"none": 1, "watch": 1, "warning": 0, "critical": 2, "stale": 0}


@pytest.mark.parametrize("event", ["overhaul", "failure", "removal"])
def test_engine_leaves_the_fleet_when_its_life_ends_whichever_stream_is_ahead(site, event):
    site.alert("early", 90, "critical", event)
    for engine in ("early", "late", "flying"):
        site.add(engine, 88, left=3, alert="critical")
    site.alert("late", 88, "critical", event)
    page = api(site, "fleet")
    assert (ranked(site), page["counts"]["critical"], page["status"]["engines"]) == (["flying"], 1, 1)
    assert [api(site, "engine", id=engine)["ended_by"] for engine in ("late", "flying")] == [event, None]


def test_engine_returns_with_its_next_life_even_on_the_same_cycle_numbers(site):
    site.add("1", 88, alert="watch")
    site.alert("1", 88, "watch", "overhaul")
    site.add("1", 1)
    assert ranked(site) == ["1"]
    site.add("1", 70, alert="watch")
    site.alert("1", 70, "none")
    assert ranked(site) == ["1"]


def test_bad_request_is_refused_with_its_cause(site):
    for query in ("limit=0", "offset=-1", "sort=colour", "alert=red", "colour=red"):
        status, text = get(f"{site.url}api/fleet?{query}")
        assert (status, query.partition("=")[0] in json.loads(text)["error"]) == (400, True)
    assert get(f"{site.url}api/engine?id=unknown")[0] == 404


def test_staleness_goes_by_the_time_given_or_else_by_the_writing(site, line):
    site.take(line("old"), line("dated now", time=datetime.now(UTC).isoformat()), hours_ago=100)
    site.take(line("old"), line("new"), line("dated long ago", time="2001-01-01"))
    assert set(ranked(site, stale="true")) == {"old", "dated long ago"}
    assert set(ranked(site, stale="false")) == {"new", "dated now"}


def test_bad_lines_are_skipped_and_counted(site, line):
    bad = [b"{", b"[]", b"\xff", b"[" * 5000, b'{"engine": "1", "cycle": 1, "values": {}}']
    bad += [line(health=float("nan")), line(schema=2), line(risk={"x": 1}), line("\ud800"), line(filter=None)]
    bad += [line(note="x" * 70_000)]
    site.take(*bad, b"", line("good", a_later_field=1))
    assert ranked(site) == ["good"]
    assert api(site, "status")["skipped"] == len(bad)


def test_repeated_predictions_leave_the_history_as_it_was(site, line):
    lines = [line(cycle=cycle, left=400 - cycle) for cycle in range(1, 301)]
    site.take(*lines)
    before = api(site, "engine", id="1")["history"]
    site.take(*lines[250:])
    assert api(site, "engine", id="1")["history"] == before


@pytest.mark.parametrize(("cycle", "age"), [(6, 1), (1, 1), (8, 3)])
def test_overhaul_restarts_the_history(site, line, cycle, age):
    site.take(*(line(cycle=k) for k in range(1, 6)), line(cycle=cycle, age=age))
    assert ages(site) == [age]


def test_long_history_is_thinned_evenly_and_keeps_its_ends(site, line):
    site.take(*(line(cycle=cycle) for cycle in range(1, 3002)))
    assert ages(site) == [1, *range(16, 3001, 16), 3001]
    assert len(ages(site)) <= POINTS


def test_longest_silent_engine_makes_room(serve, line):
    site = serve(max_engines=2)
    site.take(line("a"), line("b"), line("a", 2), line("c"))
    assert ranked(site, sort="engine") == ["a", "c"]
    assert api(site, "status")["evicted"] == 1


def test_export_holds_every_match_and_no_formula(site, line):
    site.take(*(line(f"E{k}") for k in range(60)))
    site.add("007", left=5, drivers={"=1+1": 1}, flags=["x;=1"], alert="critical")
    site.add('é,"1"', left=6, sensors={"egt": "stuck"})
    text = get(f"{site.url}api/fleet.csv")[1]
    first, second, *rest = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert (first["engine"], first["drivers"], first["flags"]) == ("007", "'=1+1", "x =1")
    assert (second["engine"], second["sensors"], second["rul_p50"]) == ('é,"1"', "egt stuck", "6.0")
    assert len(rest) == 60
    assert len(get(f"{site.url}api/fleet.csv?alert=critical")[1].splitlines()) == 2


def test_only_what_a_spreadsheet_would_run_is_marked_as_text():
    for text in ("=A1", "+1", "-1", "@x", "\t=1", " =1", "\uff1d1"):
        assert as_text(text) == f"'{text}"
    for text in ("34", "007", "1E5", "3/4", "'x", "ESN-1", "Marlin 2", "引擎"):
        assert as_text(text) == text


def test_plan_is_of_the_engines_that_fly_and_follows_the_source(site, line):
    site.add("1")
    status, text = get(f"{site.url}api/plan")
    assert (status, "cycles_per_day" in json.loads(text)["error"]) == (400, True)
    for engine in "12":
        site.take(line(engine, 10, time="2026-12-10"), line(engine, 50, time="2026-12-20"))
    site.alert("2", 50, "none", "removal")
    page = api(site, "plan", months=3, utilisation=0.5)["plan"]
    assert [(each["engine"], each["removal"]["p50"]) for each in page["engines"]] == [("1", "2027-02-08")]
    assert (len(page["months"]), page["retired"]) == (3, ["2"])
    assert len(get(f"{site.url}api/plan.csv?table=months")[1].splitlines()) == 25
    for query in ("months=0", "slots=x", "colour=red"):
        assert get(f"{site.url}api/plan?{query}")[0] == 400


def test_changes_hold_each_alert_once_and_the_forecasts_that_moved_most(site, line):
    for engine, end in (("steady", 300), ("worse", 100), ("better", 330)):
        lines = [line(engine, cycle, (300 if cycle < 50 else end) - cycle) for cycle in range(1, 60)]
        site.take(*lines)
    site.take(*[line("worse", 59, 41), line("worse", 60, 40, alert="warning")] * 2)
    site.alert("steady", 60, "none", "removal")
    page = api(site, "changes")
    assert [(each["engine"], each["was"], each["now"]) for each in page["moved"]] == [
        ("worse", 300, 100),
        ("better", 300, 330),
    ]
    assert [(each["engine"], each["level"], each["event"]) for each in page["alerts"]] == [
        ("worse", "warning", None),
        ("steady", "none", "removal"),
    ]


def test_history_keeps_deviations_levels_and_maintenance_in_step_with_its_ages(site, line):
    for cycle in range(1, 1001):
        cause = {"rul": {"p05": 1, "p50": 2, "p95": 3}, "first": 1, "level": -cycle, "limit": 0}
        deviations, work = {"egt" if cycle < 500 else "fuel": cycle}, ["wash"] * (cycle == 301)
        site.take(line(cycle=cycle, deviations=deviations, causes={"egt": cause}, maintenance=work))
    history = api(site, "engine", id="1")["history"]
    assert history["deviations"]["fuel"] == [age if age >= 500 else None for age in history["age"]]
    assert history["levels"] == {"egt": [-age for age in history["age"]]}
    assert history["maintenance"] == [{"age": 301, "action": "wash"}]


def test_token_guards_the_data_but_not_the_health_check(serve):
    site = serve(TOKEN)
    site.add("1")
    for path in ("", "api/status", "api/fleet", "api/fleet.csv", "api/engine?id=1", "api/changes"):
        for headers in ({}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": "Bearer é"}):
            assert get(site.url + path, headers)[0] == 401
        assert get(site.url + path, {"Authorization": f"Bearer {TOKEN}", "Host": "fleet.test"})[0] == 200
    assert get(f"{site.url}healthz") == (200, "ok\n")


def test_without_a_token_only_loopback_names_are_answered(site):
    for host in ("localhost", "localhost:80", "[::1]:8050"):
        assert get(f"{site.url}api/fleet", {"Host": host})[0] == 200
    for host in ("fleet.test", "localhost.test", "127.0.0.1.test:80"):
        assert get(f"{site.url}api/fleet", {"Host": host})[0] == 403


def test_page_may_load_only_its_own_files(site):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(site.url) as response:
        rules = [rule.split() for rule in response.headers["Content-Security-Policy"].split(";")]
    assert ["default-src", "'none'"] in rules
    assert {source for rule in rules if rule[0].endswith("-src") for source in rule[1:]} == {
        "'none'",
        "'self'",
    }
