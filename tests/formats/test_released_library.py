"""The public names of each release still work, and its results keep their fields and columns."""

import inspect
import json

import pytest

import onwing.dashboard
import onwing.engine
import onwing.planning
import onwing.replay
import onwing.state
from interface_support import TREND, V1, broken, for_each_release, key_paths, v1_readings
from onwing.cli.main import main
from onwing.engine import Fleet, Flights, Model, RejectedError
from support import as_lines, parsed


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


def trend_answer():
    readings = parsed(b"\n".join((TREND / "readings.jsonl").read_bytes().splitlines()[:12]))
    return Fleet(Model.load(TREND / "model.json")).update_many(readings)


def library_roots(simulated):
    """The packages, and an instance of each class that the library hands to its users."""
    model = Model.load(V1 / "model.json")
    fleet = Fleet(model)
    answer = fleet.update_many(v1_readings())
    with pytest.raises(RejectedError) as refusal:
        fleet.update(v1_readings()[0])
    packages = {
        name: getattr(onwing, name) for name in ("engine", "replay", "state", "planning", "dashboard")
    }
    return packages | {
        "model": model,
        "fleet": fleet,
        "answer": answer,
        "flights": Flights.from_messages(v1_readings()),
        "error": refusal.value,
        "prediction": answer[0],
        "alert": answer.alerts[0],
        "cause": trend_answer()[0].causes["egt_margin"],
        "plan": onwing.planning.plan(TREND / "predictions.jsonl"),
        "evaluation": onwing.replay.evaluate(model, simulated.train.of_engines("123")),
    }


def describe_library(names, roots):
    """Describes those of the names that exist. One that ends in () is described by its parameters."""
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


@for_each_release("library")
def test_library_keeps_its_names_and_parameters(released, fleet):
    assert broken(released, describe_library(released, library_roots(fleet))) == []


def describe_columns():
    answer = trend_answer()
    return {
        "causes": list(answer.causes.dtype.names),
        "to_pandas": list(answer.to_pandas().columns),
        "to_polars": answer.to_polars().columns,
        "to_arrow": answer.to_arrow().column_names,
    }


@for_each_release("columns")
def test_answer_keeps_the_columns_of_its_tables(released):
    assert broken(released, describe_columns()) == []


def describe_json(capsys, *arguments):
    capsys.readouterr()
    assert main([*map(str, arguments), "--json"]) == 0
    return sorted(key_paths(json.loads(capsys.readouterr().out)))


def describe_plan(capsys):
    return describe_json(capsys, "plan", "--source", TREND / "predictions.jsonl", "--slots", 1, "--spares", 1)


@for_each_release("plan_json")
def test_plan_keeps_its_json_fields(released, capsys):
    assert broken(released, describe_plan(capsys)) == []


def describe_evaluations(capsys, simulated, airline, folder):
    (data := folder / "flights.jsonl").write_bytes(as_lines(simulated.train.of_engines("123")))
    history = airline / "history.csv", "--events", airline / "events.csv"
    return {
        "logistic": describe_json(capsys, "evaluate", data, "--model", V1 / "model.json"),
        "trend": describe_json(capsys, "evaluate", *history, "--model", TREND / "model.json"),
    }


@for_each_release("evaluate_json")
def test_evaluate_keeps_its_json_fields(released, capsys, fleet, airline_folder, tmp_path):
    assert broken(released, describe_evaluations(capsys, fleet, airline_folder, tmp_path)) == []
