"""The library as a notebook uses it. The fleets are simulated."""

import runpy
from importlib.metadata import version

import pytest
from matplotlib.figure import Figure

from onwing import state
from onwing.cli.main import main
from onwing.dashboard import plot_engine, plot_evaluation
from onwing.engine import Fleet, InputError, Model
from onwing.replay import evaluate, read
from support import ROOT, as_lines, parsed, with_nulls


@pytest.fixture(scope="module")
def flights(fleet):
    return with_nulls(fleet.test.of_engines([1, 2]), 0.01)


def test_tables_hold_what_the_messages_hold(model, flights):
    answer = Fleet(model).update_many(flights)
    rows = answer.to_polars().to_dicts()
    assert rows == answer.to_arrow().to_pylist()
    assert answer.to_pandas().astype(object).replace({float("nan"): None}).to_dict("records") == rows
    assert list(rows[0])[:5] == ["engine", "cycle", "health", "rul_mean", "rul_p05"]
    for row, each in zip(rows, answer, strict=True):
        assert (row["engine"], row["cycle"], row["alert"], row["mode"]) == (
            each.engine,
            each.cycle,
            each.alert,
            each.mode,
        )
        assert (row["rul_p95"], row["eol_p05"], row["risk_30"]) == pytest.approx(
            (each.rul.p95, each.eol.p05, each.risk["30"]), abs=1e-3
        )
        assert (row["flags"].split(), row["drivers"]) == (each.flags, ", ".join(each.drivers))
        assert row["sensors"] == ", ".join(map(" ".join, each.sensors.items()))
    empty = Fleet(model).update_many([])
    assert (empty.to_polars().schema, len(empty.to_pandas())) == (answer.to_polars().schema, 0)


def test_table_and_plot_have_the_causes(airline_folder):
    history = read(airline_folder / "history.csv")
    answer = Fleet(Model.load(airline_folder / "model.json")).update_many(history)
    level = answer[-1].causes["egt_margin"].level
    assert answer.to_polars()["egt_margin.level"][-1] == pytest.approx(level, rel=1e-4)
    panel = plot_engine(answer, answer[-1].engine).axes[-1]
    assert (panel.get_ylabel(), panel.lines[0].get_ydata()[-1]) == ("egt_margin", level)


def test_state_file_passes_between_the_library_and_run(model, model_file, flights, tmp_path):
    first, second, third = (flights.take(flights.cycles // 10 == k) for k in range(3))
    path, source, sink = (tmp_path / name for name in ("fleet.db", "in.jsonl", "out.jsonl"))
    run = [*map(str, ["run", "--model", model_file, "--source", source, "--sink", sink, "--state", path])]
    whole, fleet = Fleet(model), Fleet(model)
    expected = [whole.update_many(part).json_lines() for part in (first, second, third)]
    fleet.update_many(first)
    state.save(fleet, path)
    source.write_bytes(as_lines(second))
    assert main(run) == 0
    assert sink.read_bytes() == expected[1]
    fleet = state.load(path, model)
    assert fleet.update_many(third).json_lines() == expected[2]
    fleet.update({"engine": 2, "cycle": 40, "event": "removal"})
    state.save(fleet, path)
    assert (state.load(path, model).engines, 1 in fleet, 2 in fleet) == (["1"], True, False)
    assert main(run) == 0
    assert sink.read_bytes() == expected[1], "the worker keeps its place in its source"
    state.save(Fleet(model), path)
    assert main(run) == 0
    assert len(parsed(sink.read_bytes())) == 2 * len(second), "another fleet reads it from its start"


def test_state_that_is_missing_or_of_another_model_raises(model, other_model_file, flights, tmp_path):
    with pytest.raises(InputError, match="no state file"):
        state.load(path := tmp_path / "fleet.db", model)
    assert not path.exists()
    (fleet := Fleet(model)).update_many(flights)
    state.save(fleet, path)
    with pytest.raises(InputError, match=f"made by model {model.id}"):
        state.load(path, Model.load(other_model_file))
    for call in (
        lambda: state.save(path, fleet),
        lambda: state.load(path, "model.json"),
        lambda: Fleet(model, {}),
    ):
        with pytest.raises(TypeError, match="takes"):
            call()


def test_reprs_are_one_short_line(model, flights, capsys):
    answer = (fleet := Fleet(model)).update_many(flights)
    assert repr(fleet) == f"<Fleet: 2 engines, model {model.id}>"
    for each in (model, answer, flights, evaluate(model, flights)):
        assert len(repr(each)) < 120
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"onwing {version('onwing')}\n"


@pytest.mark.slow
def test_plots_show_the_predictions(model, flights):
    answer = Fleet(model).update_many(flights)
    own = [each for each in answer if each.engine == "2"]
    for figure in (plot_engine(answer, 2), plot_engine(own)):
        assert list(figure.axes[1].lines[0].get_ydata()) == [each.rul.p50 for each in own]
    with pytest.raises(InputError, match="choose among 1, 2"):
        plot_engine(answer, 3)
    with pytest.raises(TypeError):
        plot_engine(flights, 1)
    figure = plot_evaluation(evaluate(model, flights))
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_example_goes_from_a_dataframe_to_a_forecast_and_a_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    latest = runpy.run_path(ROOT / "examples/forecast.py")["latest"]
    assert len(capsys.readouterr().out.splitlines()) == 13
    assert latest["eol_p50"].between(7_000, 22_000).all()
    assert (tmp_path / "forecast.png").stat().st_size > 10_000
