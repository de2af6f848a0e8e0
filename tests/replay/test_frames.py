"""The same table as a DataFrame, and in each format of file."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from onwing.engine import Fleet, InputError, Model, Reading
from onwing.replay import evaluate, read
from onwing.replay.readers.names import CMAPSS_CHANNELS
from onwing.replay.stream import converted


def as_frame(flights):
    """With the numbered names that C-MAPSS has in most notebooks."""
    names = [f"op_setting_{k}" for k in (1, 2, 3)] + [f"sensor_{k}" for k in range(1, 22)]
    keys = pd.DataFrame({"ESN": [*map(int, flights.engines)], "CSN": flights.cycles})
    return keys.join(pd.DataFrame(flights.columns(CMAPSS_CHANNELS), columns=names))


@pytest.fixture(scope="module")
def frame(fleet):
    table = as_frame(fleet.test.take(fleet.test.cycles < 9).of_engines([1, 2])).round(4)
    table.loc[3, "sensor_2"] = np.nan
    return table


def long(table):
    return table.melt(["ESN", "CSN"], var_name="Tag", value_name="Value")


FILES = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.set_index("ESN").to_parquet(path),
    "tags.csv": lambda table, path: long(table).to_csv(path, index=False),
    "jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "array.json": lambda table, path: table.to_json(path, orient="records", indent=1),
    "columns.json": lambda table, path: table.to_json(path),
    "split.json": lambda table, path: table.to_json(path, orient="split"),
}
FRAMES = {
    "pandas": lambda table: table,
    "nullable": lambda table: table.convert_dtypes(),
    "text": lambda table: table.astype("string"),
    "indexed": lambda table: table.astype({"ESN": "category"}).set_index(["ESN", "CSN"]),
    "tags": lambda table: long(table).astype({"Tag": "category"}),
    "numbered": lambda table: table.set_axis(range(26), axis=1),
    "polars": pl.from_pandas,
    "lazy": lambda table: pl.from_pandas(table).lazy(),
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.slow
@pytest.mark.parametrize("form", [*FILES, *FRAMES])
def test_every_form_gives_the_predictions_of_the_csv(model_file, frame, tmp_path, form):
    model = Model.load(model_file)
    frame.to_csv(tmp_path / "f.csv", index=False)
    flights = read(tmp_path / "f.csv")
    if form in FILES:
        FILES[form](frame, path := tmp_path / f"f.{form}")
        data = [*map(json.loads, converted(path, model.sensors.names))]
    else:
        data = FRAMES[form](frame)
        assert list(read(source=data)) == list(flights)
    answer = Fleet(model).update_many(data)
    assert len(answer) == len(frame)
    assert answer.json_lines() == Fleet(model).update_many(flights).json_lines()


def test_flat_message_and_pandas_na_are_read_in_the_stream(model_file, fleet):
    model, reading = Model.load(model_file), next(iter(fleet.test))
    flat = {"engine": reading.engine, "cycle": reading.cycle, **reading.values, "T24": pd.NA}
    nested = reading.model_copy(update={"values": reading.values | {"T24": None}})
    assert Fleet(model).update(flat) == Fleet(model).update(nested)


@pytest.mark.slow
def test_frame_with_integer_ids_is_fitted_and_scored_as_its_flights(fleet):
    train = fleet.train.of_engines(np.arange(1, 6))
    model = Model.fit(as_frame(train), method="logistic", censored=[2], modes={1: "fan", 3: "fan"})
    assert model.id == Model.fit(train, method="logistic", censored=["2"], modes={"1": "fan", "3": "fan"}).id
    assert (
        evaluate(model, as_frame(train), engines=[1]).scores == evaluate(model, train, engines=["1"]).scores
    )


ONE = {"engine": "1", "cycle": 1, "values": {"T24": 1.0}}


@pytest.mark.parametrize(
    "wrong", ["f.csv", ONE, Reading(**ONE), np.ones((2, 3)), None, 5, ["f.csv"], pd.Series([1.0])]
)
def test_argument_of_the_wrong_kind_raises(model_file, wrong):
    model = Model.load(model_file)
    for call in (Fleet(model).update_many, Model.fit):
        with pytest.raises(TypeError, match="takes Flights"):
            call(wrong)
    with pytest.raises(InputError if isinstance(wrong, str) else TypeError):
        evaluate(model, wrong)


def test_reading_a_csv_imports_no_library_of_tables(saved):
    code = f"import sys, onwing.replay as r; r.read({str(saved('ESN,CSN,EGT|1,1,5'))!r}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert {"pandas", "polars", "pyarrow", "narwhals"}.isdisjoint(modules.split())
