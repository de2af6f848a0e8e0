"""Every name that a release gave its users still works. Adding is free; removing or renaming is not.

`interface/vN.json` is what the `describe_` functions here found in that release. Never make one again.
It leaves out what is pinned here by behaviour: the choices and default of the method, and the default
lead times and horizons. Kafka's metrics need a broker, so test_released_changelog.py checks those.
"""

import inspect
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import typer.main
from prometheus_client.parser import text_string_to_metric_families

import onwing.engine
import onwing.replay
from onwing.cli.main import app, main
from onwing.engine import Fleet, Model, RejectedError
from support import announced, as_lines, get, parsed, predict, running, wait_until

HERE = Path(__file__).parent
V1 = HERE / "v1/logistic"
TOKEN = "a-token-for-this-test"


@pytest.fixture(params=sorted(HERE.glob("interface/v*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


@pytest.fixture
def schemas(capsys):
    assert main(["schema"]) == 0
    return json.loads(capsys.readouterr().out)


def broken(old, new, path=""):
    """What `new` has lost or changed. A table or a list may grow, but for the list of what is `required`."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{path}/{key} is gone" for key in old if key not in new]
        return lost + [
            each for key in old if key in new for each in broken(old[key], new[key], f"{path}/{key}")
        ]
    if isinstance(old, list) and isinstance(new, list):
        if path.endswith("/required"):
            return [f"{path} has gained {item}" for item in new if item not in old]
        return [f"{path} has lost {item}" for item in old if item not in new]
    return [] if old == new else [f"{path} was {old!r} and is {new!r}"]


def v1_readings():
    return parsed(b"\n".join((V1 / "readings.jsonl").read_bytes().splitlines()[:24]))


def describe_parameter(parameter, context):
    found = {"flags": parameter.opts + parameter.secondary_opts, "variable": parameter.envvar}
    found |= {"takes_value": not getattr(parameter, "is_flag", False), "count": parameter.nargs}
    found["default"] = str(parameter.default) if isinstance(parameter.default, Path) else parameter.default
    # Typer's versions keep the choices in different places, but all show them in the help.
    usage, _ = parameter.get_help_record(context) or ("", "")
    if choices := re.search(r"[\w-]+(\|[\w-]+)+", usage):
        found["choices"] = choices[0].split("|")
    if parameter.param_type_name == "argument":
        del found["flags"]
    return {key: value for key, value in found.items() if value is not None}


def describe_command(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    named = {f"argument {k}": each for k, each in enumerate(arguments, 1)}
    named |= {flag: each for each in options for flag in each.opts if flag.startswith("--")}
    required = [name for name, each in named.items() if each.required]
    context = command.context_class(command)
    return {name: describe_parameter(each, context) for name, each in named.items()} | {"required": required}


def describe_commands():
    group = typer.main.get_command(app)
    return {name: describe_command(each) for name, each in ({"onwing": group} | group.commands).items()}


def test_commands_keep_their_arguments_and_flags(released):
    assert broken(released["commands"], describe_commands()) == []


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_keeps_both_its_names(flag, capsys):
    assert main(["run", flag]) == 0
    assert "--model" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("", "calibrated"), ("--method calibrated", "calibrated"), ("--method logistic", "logistic")],
)
def test_fit_keeps_its_methods_and_its_default(fleet, tmp_path, flags, expected):
    data, output = tmp_path / "flights.jsonl", tmp_path / "model.json"
    data.write_bytes(as_lines(fleet.train.of_engines("123")))
    assert main(["fit", str(data), "-o", str(output), "--features", "T24,T30,T50", *flags.split()]) == 0
    assert json.loads(output.read_text())["method"]["name"] == expected


def describe_schema(schema, definitions=None, path=""):
    """Each field by its dotted path, with its types, its choices and its default."""
    definitions = definitions or schema.get("$defs", {})
    forms = [
        definitions[form["$ref"].rpartition("/")[2]] if "$ref" in form else form
        for form in schema.get("anyOf", [schema])
    ]
    types = [
        form["type"] if isinstance(form["type"], list) else [form["type"]] for form in forms if "type" in form
    ]
    own = {"types": sorted({name for names in types for name in names})}
    if choices := [choice for form in forms for choice in form.get("enum", [])]:
        own["choices"] = choices
    if schema.get("default") is not None and not isinstance(schema["default"], dict):
        own["default"] = json.dumps(schema["default"])
    fields = {path or ".": own}
    for form in forms:
        if "properties" in form:
            own["required"] = form.get("required", [])
        parts = {f".{name}": part for name, part in form.get("properties", {}).items()}
        if isinstance(item := form.get("items") or form.get("additionalProperties"), dict):
            parts["[]"] = item
        for suffix, part in parts.items():
            fields |= describe_schema(part, definitions, (path + suffix).lstrip("."))
    return fields


def test_messages_and_settings_keep_their_fields(released, schemas):
    today = {name: describe_schema(schema) for name, schema in schemas.items()}
    assert broken(released["schemas"], today) == []


def test_v1_model_keeps_its_default_horizons_and_lead_times():
    answer = Fleet(Model.load(V1 / "model.json")).update_many(v1_readings())
    assert list(answer[0].risk) == ["10", "30"]
    assert {alert.level: alert.lead_time for alert in answer.alerts} == {
        "watch": 80,
        "warning": 40,
        "critical": 20,
    }


def test_each_settings_variable_is_still_read(released, tmp_path, monkeypatch, capsys):
    def complaint(variable):
        with monkeypatch.context() as patch:
            patch.setenv(variable, "?")
            assert main(["run"]) == 2
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    for variable, setting in released["variables"]["checked"].items():
        assert f"setting {setting}" in complaint(variable)
    # These take any text, so all that shows is that they are known where a misspelling is not.
    for variable in released["variables"]["free"]:
        assert variable not in complaint(variable)
        assert variable in complaint(f"{variable}_MISSPELT")


def test_code_page_variable_is_still_read(tmp_path, monkeypatch):
    (path := tmp_path / "flights.csv").write_bytes("engine,cycle,тяга\n1,1,5\n".encode("cp1251"))
    monkeypatch.setenv("ONWING_CODE_PAGE", "cp1251")
    assert list(onwing.replay.read(path).channels) == ["тяга"]


def test_sensor_states_keep_their_names():
    def states(change, events=()):
        readings = v1_readings()
        for reading in readings[14:]:
            reading["values"]["T30"] = change(reading["values"]["T30"])
        predictions = predict(Model.load(V1 / "model.json"), [*readings[:14], *events, *readings[14:]])
        return {prediction["sensors"].get("T30") for prediction in predictions}

    last = v1_readings()[13]
    changed = {"engine": last["engine"], "cycle": last["cycle"], "event": "sensor_change", "sensor": "T30"}
    assert "missing" in states(lambda value: None)
    assert "stuck" in states(lambda value: last["values"]["T30"])
    assert {"spike", "step"} <= states(lambda value: value * 1.05)
    assert "rebasing" in states(lambda value: value, [changed])


def describe_metrics(text):
    """The labels' values are where the flags, reasons, events and alert levels are all named."""
    found = {}
    for family in text_string_to_metric_families(text):
        labels = {}
        for sample in family.samples:
            for label in sample.labels.keys() - {"le"}:
                labels.setdefault(label, set()).add(sample.labels[label])
        found[family.name] = {
            "type": family.type,
            "labels": {name: sorted(each) for name, each in labels.items()},
        }
    return found


def describe_worker():
    flags = "--model", V1 / "model.json", "--metrics", 0
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running("run", *flags, text=True, **pipes) as process:
        url = announced(process, "metrics are at").removesuffix("/metrics")
        print(json.dumps(v1_readings()[0]), file=process.stdin, flush=True)
        assert process.stdout.readline()
        routes = {route: get(url + route)[0] for route in ("/metrics", "/healthz", "/readyz")}
        return {"routes": routes, "metrics": describe_metrics(get(f"{url}/metrics")[1])}


def test_worker_keeps_its_routes_and_metrics(released):
    assert broken(released["worker"], describe_worker()) == []


def key_paths(content, path=""):
    if isinstance(content, list):
        return {each for item in content for each in key_paths(item, f"{path}[]")}
    if not isinstance(content, dict) or path.endswith("prediction"):  # That is the published message.
        return {path}
    return {path}.union(
        *(key_paths(value, f"{path}.{key}".lstrip(".")) for key, value in content.items())
    ) - {""}


def describe_dashboard(routes, queries):
    def describe(route):
        status, text = get(url + route, headers)
        found = {"status": status, "status_without_token": get(url + route)[0]}
        if ".csv" in route:
            found["columns"] = text.splitlines()[0].lstrip("\ufeff").replace('"', "").split(",")
        elif route.startswith("/api/"):
            found["keys"] = sorted(key_paths(json.loads(text)))
        return found

    flags = "--source", V1 / "predictions.jsonl", "--listen", 0
    headers, variables = {"Authorization": f"Bearer {TOKEN}"}, os.environ | {"ONWING_TOKEN": TOKEN}
    with running("dashboard", *flags, stderr=subprocess.PIPE, text=True, env=variables) as process:
        url = announced(process, "dashboard is at").rstrip("/")
        wait_until(lambda: json.loads(get(f"{url}/api/status", headers)[1])["predictions"])
        accepted = [
            query
            for query in queries
            if all(get(f"{url}/api/{route}?{query}", headers)[0] == 200 for route in ("fleet", "fleet.csv"))
        ]
        return {"routes": {route: describe(route) for route in routes}, "fleet_queries": accepted}


def test_dashboard_keeps_its_routes_parameters_and_keys(released):
    old = released["dashboard"]
    assert broken(old, describe_dashboard(old["routes"], old["fleet_queries"])) == []


def describe_callable(function):
    if hasattr(function, "model_rebuild"):
        function.model_rebuild()  # A pydantic model has no signature of its own until it is built.
    parameters = inspect.signature(function).parameters.values()
    found = {"required": [each.name for each in parameters if each.default is each.empty]}
    for place, each in enumerate(parameters):
        found[each.name] = {} if each.kind is each.KEYWORD_ONLY else {"place": place}
        if each.kind is not each.POSITIONAL_ONLY:
            found[each.name]["by_name"] = True
        if isinstance(each.default, str | int | float | tuple):
            found[each.name]["default"] = repr(each.default)
    return found


def describe_library(names):
    """A name that ends in () is described by its parameters. Lower-case roots are instances."""
    model = Model.load(V1 / "model.json")
    fleet = Fleet(model)
    answer = fleet.update_many(v1_readings())
    with pytest.raises(RejectedError) as refusal:
        fleet.update(v1_readings()[0])
    roots = {
        "engine": onwing.engine,
        "replay": onwing.replay,
        "model": model,
        "fleet": fleet,
        "answer": answer,
    }
    roots |= {"flights": onwing.engine.Flights.from_messages(v1_readings()), "error": refusal.value}
    roots |= {"prediction": answer[0], "alert": answer.alerts[0]}
    found, absent = {}, object()
    for name in names:
        root, *attributes = name.removesuffix("()").split(".")
        value = roots[root]
        for attribute in attributes:
            value = getattr(value, attribute, absent)
        if value is not absent:
            found[name] = describe_callable(value) if name.endswith("()") else {}
            if inspect.isclass(value) and issubclass(value, Exception):
                found[name]["is_a"] = [base.__name__ for base in value.__mro__[1:-3]]
    return found


def test_library_keeps_its_names_and_parameters(released):
    assert broken(released["library"], describe_library(released["library"])) == []
