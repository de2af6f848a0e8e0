"""The dashboard's routes, queries and JSON keys of each release still work."""

import json
import os
import subprocess

import pytest

from interface_support import TREND, V1, broken, for_each_release, key_paths
from support import announced, get, running, wait_until

TOKEN = "a-token-for-this-test"
HEADERS = {"Authorization": f"Bearer {TOKEN}"}
QUERIED = {
    "fleet_queries": ("fleet", "fleet.csv"),
    "plan_queries": ("plan", "plan.csv"),
    "changes_queries": ("changes",),
}


def describe_route(url, route):
    status, text = get(url + route, HEADERS)
    found = {"status": status, "status_without_token": get(url + route)[0]}
    if ".csv" in route:
        found["columns"] = text.splitlines()[0].lstrip("\ufeff").replace('"', "").split(",")
    elif route.startswith("/api/"):
        found["keys"] = sorted(key_paths(json.loads(text)))
    return found


def describe_dashboard(folder, asked):
    """Describes the routes in `asked`, and lists those of its queries that are accepted."""

    def is_accepted(query, routes):
        return all(get(f"{url}/api/{route}?{query}", HEADERS)[0] == 200 for route in routes)

    source, variables = folder / "predictions.jsonl", os.environ | {"ONWING_TOKEN": TOKEN}
    flags, lines = ("--source", source, "--listen", 0), len(source.read_bytes().splitlines())
    with running("dashboard", *flags, stderr=subprocess.PIPE, text=True, env=variables) as process:
        url = announced(process, "dashboard is at").rstrip("/")
        wait_until(lambda: json.loads(get(f"{url}/api/status", HEADERS)[1])["predictions"] == lines)
        found = {"routes": {route: describe_route(url, route) for route in asked["routes"]}}
        for kind, routes in QUERIED.items():
            found[kind] = [query for query in asked.get(kind, []) if is_accepted(query, routes)]
        return found


@pytest.mark.slow
@for_each_release("dashboard")
def test_dashboard_keeps_its_routes_parameters_and_keys(released):
    assert broken(released, describe_dashboard(V1, released)) == []


@pytest.mark.slow
@for_each_release("trend_dashboard")
def test_dashboard_of_a_trend_model_keeps_its_routes_parameters_and_keys(released):
    assert broken(released, describe_dashboard(TREND, released)) == []
