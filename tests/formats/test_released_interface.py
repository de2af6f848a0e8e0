"""The flags, message fields, settings, and the worker's routes and metrics of each release still work.

The pins leave out what is held here by behaviour: the choices and default of the method, and the default
lead times and horizons. Kafka's metrics need a broker, so test_released_changelog.py checks those.
"""

import json
import re
import subprocess
from pathlib import Path

import pytest
import typer.main
from prometheus_client.parser import text_string_to_metric_families

import onwing.replay
from interface_support import V1, broken, for_each_release, v1_readings
from onwing.cli.main import app, main
from onwing.engine import Fleet, Model
from support import announced, as_lines, get, predict, running


@pytest.fixture
def schemas(capsys):
    assert main(["schema"]) == 0
    return json.loads(capsys.readouterr().out)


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


@for_each_release("commands")
def test_commands_keep_their_arguments_and_flags(released):
    assert broken(released, describe_commands()) == []


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_keeps_both_its_names(flag, capsys):
    assert main(["run", flag]) == 0
    assert "--model" in capsys.readouterr().out


@pytest.mark.slow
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


@for_each_release("schemas")
def test_messages_and_settings_keep_their_fields(released, schemas):
    today = {name: describe_schema(schema) for name, schema in schemas.items()}
    assert broken(released, today) == []


def test_v1_model_keeps_its_default_horizons_and_lead_times():
    answer = Fleet(Model.load(V1 / "model.json")).update_many(v1_readings())
    assert list(answer[0].risk) == ["10", "30"]
    assert {alert.level: alert.lead_time for alert in answer.alerts} == {
        "watch": 80,
        "warning": 40,
        "critical": 20,
    }


@pytest.mark.slow
@for_each_release("variables")
def test_each_settings_variable_is_still_read(released, tmp_path, monkeypatch, capsys):
    def complaint(variable):
        with monkeypatch.context() as patch:
            patch.setenv(variable, "?")
            assert main(["run"]) == 2
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    for variable, setting in released["checked"].items():
        assert f"setting {setting}" in complaint(variable)
    # These take any text, so all that shows is that they are known where a misspelling is not.
    for variable in released["free"]:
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
        if family.name.endswith("_created"):  # The Prometheus client adds these by itself.
            continue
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


@pytest.mark.slow
@for_each_release("worker")
def test_worker_keeps_its_routes_and_metrics(released):
    assert broken(released, describe_worker()) == []
