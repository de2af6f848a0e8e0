from typing import get_args, get_type_hints

import pytest

from onwing.cli.main import app, main
from onwing.connectors.config import Config
from onwing.studies.uncertainty.spec import Study as UncertaintyStudy
from onwing.studies.validation.spec import Study as ValidationStudy

WILD = ["9" * 400, "9" * 5000, "-" + "9" * 400, "1e300", "-1", "nan", "inf", "-inf"]
REQUIRED = {"fit": ["-o", "m.json"], "replay": ["data"], "evaluate": ["data", "--model", "m.json"]}
NUMERIC = [
    (command.callback.__name__, "--" + name.replace("_", "-"))
    for command in app.registered_commands
    for name, kind in get_type_hints(command.callback).items()
    if {int, float} & {kind, *get_args(kind)}
]


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("command", "flag"), NUMERIC)
def test_wild_number_gets_one_line_that_names_its_flag(capsys, command, flag):
    assert ("plan", "--slots") in NUMERIC
    for value in WILD:
        assert main([command, *REQUIRED.get(command, ()), f"{flag}={value}"]) == 2, value
        (line,) = capsys.readouterr().err.splitlines()
        assert flag in line


def unbounded(schema, place=""):
    if isinstance(schema, dict) and schema.get("type") in ("integer", "number"):
        has_both = all({end, f"exclusive{end.title()}"} & schema.keys() for end in ("minimum", "maximum"))
        return [] if has_both else [place]
    parts = (
        schema.items() if isinstance(schema, dict) else enumerate(schema) if isinstance(schema, list) else ()
    )
    return [each for key, part in parts for each in unbounded(part, f"{place}/{key}")]


@pytest.mark.parametrize(
    ("document", "names"),
    [(Config, []), (ValidationStudy, []), (UncertaintyStudy, ["/properties/engine/anyOf/1"])],
)
def test_every_number_in_the_settings_and_the_studies_is_bounded(document, names):
    assert unbounded(document.model_json_schema()) == names


def test_seed_of_128_bits_is_taken():
    assert main(["simulate", "--engines", "1", "--seed", str(2**128 - 1)]) == 0


@pytest.mark.parametrize(
    ("arguments", "repeated"),
    [
        ("run --model a --model=b --journal --journal", ["--model"]),
        ("run --model b --model b", []),
        ("fit b -o x --output y --events b --events c --events b", ["--output", "--events"]),
        ("evaluate data --model b --model c --ignore x --ignore y", []),
    ],
)
def test_flag_of_one_value_that_gets_several_is_named(capsys, arguments, repeated):
    assert main(arguments.split()) == 2
    *warnings, error = capsys.readouterr().err.splitlines()
    assert [line.split()[1] for line in warnings if "only the last" in line] == repeated
    assert error.startswith("onwing: b: ")


def test_early_end_of_a_file_is_an_error_and_no_interrupt(capsys, monkeypatch):
    def end(folder):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("onwing.replay.examples.write_examples", end)
    assert main(["examples"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "ended too soon (Ran out of input)" in line
