"""What Parquet and DataFrames keep outside their plain columns: in paths, structs and an index."""

import subprocess
import sys
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from onwing.engine import InputError, maximum
from onwing.replay import read, read_fleet
from support import onwing
from table_support import in_words

KEYS = {"engine": [7, 7], "cycle": [1, 2]}
FLIGHTS = pd.DataFrame({"engine": ["007"] * 3 + ["a/b"] * 3, "cycle": [1, 2, 3] * 2, "egt": range(6)})


def stored(path, columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)
    return path


@pytest.fixture(params=["parquet", "arrow", "polars", "pandas"])
def form(request, tmp_path):
    return {
        "parquet": lambda columns: stored(tmp_path / "f.parquet", columns),
        "arrow": pa.table,
        "polars": lambda columns: pl.from_arrow(pa.table(columns)),
        "pandas": lambda columns: pa.table(columns).to_pandas(),
    }[request.param]


@pytest.mark.parametrize("keys", [["engine"], ["engine", "cycle"]])
def test_partitioned_folder_has_its_keys_as_they_are_written(tmp_path, told, keys):
    FLIGHTS.to_parquet(folder := tmp_path / "f", partition_cols=keys)
    for name in ("_SUCCESS", "engine=007/.part-0.parquet.crc", "README"):
        (folder / name).write_text("")
    assert list(read(folder)) == list(read(FLIGHTS))
    assert [record.message for record in told.records] == [
        f"{folder}: left out, as they are no Parquet files: README"
    ]
    assert in_words(read(folder / "engine=007")) == ["007 1", "007 2", "007 3"]


def test_folder_serves_the_command_line_events_and_fleet_tables(tmp_path):
    FLIGHTS.to_parquet(tmp_path / "f", partition_cols=["engine"])
    stored(tmp_path / "log/engine=007/0", {"cycle": [2], "event": ["wash"]})
    result = onwing("replay", tmp_path / "f", "--events", tmp_path / "log")
    assert (len(result.stdout.splitlines()), result.stdout.count(b"wash")) == (7, 1)
    stored(tmp_path / "fleet/tail=G-A/0", {"engine": [7], "cycle_limit": [90]})
    assert read_fleet(tmp_path / "fleet") == {"7": (None, 90, "G-A", None)}


def test_files_of_a_folder_may_differ_in_columns_and_types(tmp_path):
    stored(tmp_path / "engine=7/p2.parquet", {"cycle": [1], "egt": [5]})
    stored(tmp_path / "engine=7/p10.parquet", {"cycle": [2], "egt": [5.5], "n1": [90]})
    assert [each.values for each in read(tmp_path)] == [{"egt": 5, "n1": None}, {"egt": 5.5, "n1": 90}]


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: stored(path, {"cycle": [2, -1], "egt": [1, 1]}), "row 2 of engine=8/p.parquet: cycle"),
        (lambda path: stored(path, {"cycle": ["x"], "egt": [1]}), "not one table .*cycle"),
        (lambda path: path.write_bytes(b"PAR1"), "engine=8/p.parquet: the Parquet file is damaged"),
    ],
)
def test_fault_in_a_folder_is_placed(tmp_path, write, cause):
    stored(tmp_path / "engine=7/p.parquet", {"cycle": [1], "egt": [5]})
    (tmp_path / "engine=8").mkdir()
    write(tmp_path / "engine=8/p.parquet")
    with pytest.raises(InputError, match=cause):
        read(tmp_path)


def test_files_of_a_folder_share_the_limits_of_one(tmp_path, monkeypatch):
    for k in range(4):
        stored(tmp_path / f"long/{k}", {name: pa.nulls(1_000_000) for name in ("engine", "cycle", "x")})
        stored(tmp_path / f"wide/{k}", {f"x{k}_{n}": [1] for n in range(300)})
    with pytest.raises(InputError, match="unpacks to far more"):
        read(tmp_path / "long")
    with pytest.raises(InputError, match="over 1,000 columns"):
        read(tmp_path / "wide")
    monkeypatch.setattr(maximum, "FILES", 3)
    with pytest.raises(InputError, match="over 3 files"):
        read(tmp_path / "wide")


def test_fields_of_structs_are_columns(form):
    rows = {
        "key": [{"engine": 7, "cycle": 1}, {"engine": 7, "cycle": 2}],
        "values": [{"core": {"n2": 95.5}, "ff": 3.5}, None],
        "takeoff": [{"egt": 8.5}, {"egt": 8.6}],
        "cruise": [{"egt": 6.5}, {"egt": None}],
    }
    assert [each.values for each in read(form(rows))] == [
        {"n2": 95.5, "ff": 3.5, "takeoff.egt": 8.5, "cruise.egt": 6.5},
        {"n2": None, "ff": None, "takeoff.egt": 8.6, "cruise.egt": None},
    ]
    assert list(read(form(rows), ignore=["values", "cruise.egt"]).channels) == ["takeoff.egt"]


def test_list_is_named_once(form, told):
    assert list(read(form(KEYS | {"egt": [1, 2], "spectrum": [[1.5], [2.5]]})).channels) == ["egt"]
    assert told.text.count("spectrum") == 1


def test_struct_that_is_too_deep_is_named_and_one_too_wide_is_refused(tmp_path, told):
    deep = pa.array([1, 2])
    for _ in range(70):
        deep = pa.StructArray.from_arrays([deep], ["inner"])
    pq.write_table(pa.table(KEYS | {"egt": [1, 2], "deep": deep}), tmp_path / "f", store_schema=False)
    assert list(read(tmp_path / "f").channels) == ["egt"]
    assert "deep" in told.text.replace(str(tmp_path), "")
    wide = KEYS | {"values": [dict.fromkeys(map(str, range(1_100)), 1)] * 2}
    for source in (pa.table(wide), pd.DataFrame(wide), stored(tmp_path / "f", wide)):
        with pytest.raises(InputError, match="over 1,000 columns"):
            read(source)


def test_decimal_ids_keep_every_digit(form):
    ids = [10**30 + 1, 10**30 + 2]
    columns = {"engine": pa.array(map(Decimal, ids), pa.decimal128(38, 2)), "cycle": [1, 1]}
    assert read(form(columns | {"egt": [Decimal("1.234"), Decimal(2)]})).engines == [*map(str, ids)]
    assert list(read_fleet(form({"engine": columns["engine"], "cycle_limit": [1, 2]}))) == [*map(str, ids)]


@pytest.mark.parametrize("index", [pd.RangeIndex(10, 14, 2, name="cycle"), pd.Index([10, 12], name="cycle")])
def test_stored_index_is_a_column(tmp_path, index):
    table = pd.DataFrame({"engine": 7, "egt": [1, 2]}, index)
    table.to_parquet(tmp_path / "f")
    assert in_words(read(tmp_path / "f")) == in_words(read(pa.Table.from_pandas(table))) == ["7 10", "7 12"]


def test_stored_range_that_no_longer_fits_the_rows_is_not_believed():
    table = pd.DataFrame({"engine": 7, "egt": [1, 2]}, pd.RangeIndex(10, 12, name="cycle"))
    with pytest.raises(InputError, match="no column is known as the cycle"):
        read(pa.Table.from_pandas(table)[1:])


def test_index_of_times_with_no_name_gives_way_to_a_column_of_times():
    table = pd.DataFrame(KEYS | {"egt": [1, 2]}, pd.date_range("2026-03-01", periods=2, tz="UTC"))
    assert read(table).times == ["2026-03-01T00:00:00Z", "2026-03-02T00:00:00Z"]
    assert read(table.rename(columns={"cycle": "time"})).times == read(table).times
    assert read(table.assign(date="2025-01-01")).times[0].startswith("2025")


@pytest.mark.parametrize(
    "smoothed",
    [
        lambda table: table.groupby("engine").rolling(3, center=True).mean(),
        lambda table: table.groupby("engine").rolling(3, center=True, on="cycle").mean(),
        lambda table: table.groupby("engine", as_index=False).rolling(3, center=True).mean(),
        lambda table: table.set_index("cycle", drop=False).groupby("engine").rolling(3, center=True).mean(),
        lambda table: table.set_index("cycle").groupby("engine").rolling(3, center=True).mean(),
        lambda table: table.set_index(["engine", "cycle"]).groupby("engine").rolling(3, center=True).mean(),
    ],
)
def test_rolling_mean_of_each_engine_is_read(smoothed):
    readings = [(each.engine, each.cycle, each.values["egt"]) for each in read(smoothed(FLIGHTS))]
    assert [each for each in readings if each[2] is not None] == [("007", 2, 1), ("a/b", 2, 4)]


def test_nanoseconds_need_no_pandas(tmp_path):
    times = pa.array([1772352000_000000123, None], pa.timestamp("ns", "UTC"))
    others = {"took": pa.array([1, 2], pa.duration("ns")), "at": pa.array([1, 2], pa.time64("ns"))}
    path = stored(tmp_path / "f", KEYS | {"time": times, "egt": [1, 2]} | others)
    (tmp_path / "pandas.py").write_text("raise ImportError")
    code = f"import onwing.replay as r; print(r.read({str(path)!r}).times)"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert result.stdout == "['2026-03-01T08:00:00Z', None]\n", result.stderr


@pytest.mark.parametrize(
    "times",
    [
        pa.array([1772352000_000000, 1 << 62], pa.timestamp("us")),
        pa.array([1772352000_000, -(1 << 50)], pa.timestamp("ms", "UTC")),
        pa.array([20513, (1 << 31) - 1], pa.date32()),
    ],
)
@pytest.mark.parametrize("kind", ["parquet", "polars", "pandas"])
def test_time_out_of_range_costs_no_reading(tmp_path, told, times, kind):
    table = pa.table(KEYS | {"time": times, "egt": [1, 2]})
    if kind == "pandas":
        source = table.to_pandas(date_as_object=False)
    else:
        source = pl.from_arrow(table) if kind == "polars" else stored(tmp_path / "f", table)
    assert [time and time[:10] for time in read(source).times] == ["2026-03-01", None]
    assert "out of range" in told.text
