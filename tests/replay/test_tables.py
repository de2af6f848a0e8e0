"""An airline's exports: their names, layouts, dates and formats."""

import json
import logging
import resource
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from onwing.cli.main import main
from onwing.engine import Fleet, InputError, Model, Reading
from onwing.engine.times import iso_time
from onwing.replay import evaluate, read, read_fleet
from onwing.replay.readers.files import merged
from onwing.replay.readers.names import CMAPSS_CHANNELS
from onwing.replay.stream import converted, messages
from support import onwing


@pytest.fixture
def saved(tmp_path):
    def save(text, name="f.csv"):
        """A bar stands for a line's end."""
        (tmp_path / name).write_text(text.replace("|", "\n"))
        return tmp_path / name

    return save


def in_words(flights):
    return [
        " ".join(
            filter(None, [m["engine"], str(m["cycle"]), m.get("phase"), m.get("action") or m.get("event")])
        )
        for m in map(json.loads, messages(flights))
    ]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("ESN,Flight Number,CSN,EGT|7,452,11,1.5|7,117,12,2.5", ["7 11", "7 12"]),
        ("Engine,ESN,CSN,EGT|1,701,11,1.5|2,702,51,2.5|1,703,31,3.5", ["701 11", "702 51", "703 31"]),
        ("Engine Serial Number,Cycles Since New,EGT|7,1,1.5", ["7 1"]),
        ("A/C Reg,Eng Pos,Engine S/N,Flt No,CSO,CSN (cycles),EGT|N1,1,7,BA12,5,905,1.5", ["7 905"]),
        ("Tail,Position,cycle,EGT|N1,1,5,1.5|N1,2,5,2.5", ["N1-1 5", "N1-2 5"]),
        ("unit,serial,cycle,EGT|5,A,1,1.5|6,B,1,2.5", ["5 1", "6 1"]),
        ("engine,aircraft,cycle,EGT|1,N1,1,1.5|1,N1,2,1.5|1,N2,3,2.5", ["1 1", "1 2", "1 3"]),
        ("engine,flight,EGT|1,2,1.5|1,3,1.5|1,1,1.5|1,4,1.5", ["1 1", "1 2", "1 3", "1 4"]),
        (
            "ESN,cycle,Phase,EGT|7,1,takeoff,8.5|8,1,cruise,6.5|7,1,cruise,6.5",
            ["7 1 takeoff", "7 1 cruise", "8 1 cruise"],
        ),
        ("ESN,cycle,Event,EGT|7,1,Takeoff,8.5|7,1,Cruise,6.5", ["7 1 Takeoff", "7 1 Cruise"]),
        ("ESN,CSN,snapshot,Parameter,Value,Unit|7,1,2,EGT,8.5,C|7,1,1,EGT,6.5,C", ["7 1 2", "7 1 1"]),
        (
            "engine,cycle,event,EGT|1,3,no,1.5|1,1,,1.5|1,2,wash,|1,1,trim,",
            ["1 1", "1 1 trim", "1 2 wash", "1 3"],
        ),
        ("engine,cycle,event,EGT|1,1,,1.5|1,2,Overhaul,2.5|1,1,,1.0", ["1 1", "1 2", "1 2 overhaul", "1 1"]),
        ("engine,cycle,tag,value,event|1,1,EGT,1.5,|1,1,,,wash|1,2,EGT,2.5,", ["1 1", "1 1 wash", "1 2"]),
    ],
)
def test_columns_get_their_roles_and_only_the_sensor_is_a_channel(saved, text, rows):
    flights = read(saved(text))
    assert (in_words(flights), list(flights.channels)) == (rows, ["EGT"])


def test_measurements_stay_channels_under_the_names_of_roles(saved):
    flights = read(saved("engine,cycle,position,phase,SN,time (s)|1,1,0.5,1.25,3.5,12|1,2,0.7,1.5,3.6,14"))
    assert (list(flights.channels), flights.phases) == (["position", "phase", "SN", "time (s)"], None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "ESN,Flight No,EGT|7,452,1|7,117,1|7,903,1|7,220,1",
            "Flight No does not count up .* --columns cycle=",
        ),
        ("Engine,Tail,CSN,EGT|1,N1,10,1|1,N1,11,1|1,N2,500,1", '--columns engine="Tail\\+Engine"'),
        ("unit,ESN,cycle,EGT|5,7,1,1|5,8,2,1|6,8,3,1", '--columns engine="unit" or --columns engine="ESN"'),
        ("ESN,cycle,CSN,EGT|7,1,10,1|7,2,14,1|7,3,19,1", '--columns cycle="cycle" or --columns cycle="CSN"'),
        ("ESN,Flight Date,EGT|7,2026-01-01,1", "--columns cycle=NAME"),
        ("ESN,CSN,Date,EGT|7,1,01/02/2026,1", "row 2: .* 2026-02-01 or 2026-01-02.* --dates"),
        ("ESN,CSN,Date,EGT|7,1,13/02/2026,1|7,2,02/14/2026,1", "row 3: .* is month-first"),
        ("ESN,CSN,tag,value|7,1,EGT,1|7,1,EGT,2", "row 3: EGT has another value"),
        ("ESN,CSN,tag,value|7,1,EGT,1|7,2,N1,1|7,2,EGT,hot", 'row 4: EGT "hot"'),
    ],
)
def test_table_that_cannot_be_read_in_one_way_is_refused_with_the_remedy(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(text))


@pytest.mark.slow
def test_flags_name_the_columns_and_the_choice_is_told(saved, capfd):
    path = str(
        saved("Motor,Starts,Day of flight,Tail,EGT,x|7,1,01/02/2026,N1,1.5,oops|7,2,02/02/2026,N1,1.5,3")
    )
    flags = [
        "--columns",
        'engine=Motor,cycle=starts,time="Day of flight"',
        "--ignore",
        "x",
        "--dates",
        "day-first",
    ]
    assert main(["replay", path, *flags]) == 0
    out, err = capfd.readouterr()
    assert json.loads(out.splitlines()[0]) == {
        "engine": "7",
        "cycle": 1,
        "time": "2026-02-01",
        "values": {"EGT": 1.5},
    }
    assert "Motor as the engine, Starts as the cycle, Day of flight as the time; not as sensors: Tail" in err
    for mistake in (["--engines", "9"], ["--ignore", "y"], ["--columns", "phase=z"], ["--columns", "ESN"]):
        assert main(["replay", path, *flags, *mistake]) == 2
        assert len(capfd.readouterr().err.splitlines()) == 1
    assert main(["replay", str(saved("unit,cycle,EGT|1,1,5"))]) == 0
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["01/03/2026", "13/03/2026"], "2026-03-01"),
        (["3/1/26 2:30 PM", "3/13/26 1:00 AM"], "2026-03-01T14:30:00"),
        (["01.03.2026", "13.03.2026"], "2026-03-01"),
        (["01-MAR-26", "02MAR2026"], "2026-03-01"),
        (["Sun, March 1st, 2026 08:10 UTC", "2026/3/2"], "2026-03-01T08:10:00Z"),
        (["46082.5", "46083"], "2026-03-01T12:00:00"),
        (["1772359200000", "1772359300"], "2026-03-01T10:00:00Z"),
    ],
)
def test_dates_are_read_as_people_write_them(saved, cells, first):
    assert read(saved(f"ESN;CSN;Flight Date;EGT|7;1;{cells[0]};1,5|7;2;{cells[1]};2,5")).times[0] == first


def test_date_and_clock_in_two_columns_are_one_time(saved):
    assert read(saved("ESN,CSN,Date,Time,EGT|7,1,13/03/2026,8:10,1")).times == ["2026-03-13T08:10:00"]


def test_message_keeps_its_reading_and_only_a_time_that_is_beyond_doubt():
    sent = ["13/03/2026", "1 Mar 2026 10:00", "01/03/2026", "13/03/26", "31/31/2026"]
    times = [Reading(engine="1", cycle=1, time=time, values={}).time for time in sent]
    assert times == ["2026-03-13", "2026-03-01T10:00:00", None, None, None]
    assert iso_time(pd.NaT) is None


def test_phases_of_a_cycle_stay_together_by_time_and_across_files(saved):
    head = "engine,cycle,time,phase,EGT|"
    takeoff = read(saved(head + "a,1,2026-01-01T08:00,takeoff,1|b,1,2026-01-01T08:30,takeoff,1"))
    cruise = read(saved(head + "a,1,2026-01-01T09:00,cruise,2|b,1,2026-01-01T09:30,cruise,2"))
    assert in_words(merged([takeoff, cruise])[0]) == [
        "a 1 takeoff",
        "a 1 cruise",
        "b 1 takeoff",
        "b 1 cruise",
    ]


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_spreadsheet_errors_are_missing_and_counted(saved, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("onwing"), "handlers", [caplog.handler])
    rows = [["engine", "cycle", "EGT"], [1, 1, "#DIV/0!"], [1, 2, 1.234], [1, 3, "#N/A"]]
    for path in (
        saved("|".join(",".join(map(str, row)) for row in rows)),
        workbook(tmp_path / "f.xlsx", a=rows),
    ):
        caplog.clear()
        assert [reading.values["EGT"] for reading in read(path)] == [None, 1.234, None]
        assert "2 in EGT" in caplog.text


@pytest.mark.slow
def test_workbook_gives_the_sheet_that_has_the_table_or_asks(tmp_path):
    data = [
        ["Report"],
        [],
        ["ESN", "CSN", "Date", "EGT"],
        [7, 1, datetime(2026, 3, 1, 8), 1.5],
        [7, 2, None, "hot"],
    ]
    log = [["ESN", "CSN", "Event", "Cost"], [7, 1, "wash", 5]]
    path = workbook(tmp_path / "f.xlsx", notes=[["hello"]], data=data[:-1], log=log, bad=data)
    flights = read(path, sheet="data", events=path)
    assert (in_words(flights), flights.times) == (["7 1", "7 1 wash"], ["2026-03-01T08:00:00"])
    with pytest.raises(InputError, match=r"data, log, bad .* --sheet"):
        read(path)
    with pytest.raises(InputError, match='sheet "bad", row 5: EGT "hot"'):
        read(path, sheet="bad")


def test_fleet_table_gives_its_named_columns(saved):
    table = read_fleet(saved("Fleet|ESN,Tail,Pos,Cycles per day|7.0,N1,1,4.5|8,N1,2,#N/A"))
    assert table == {"7": (4.5, None, "N1", "1"), "8": (None, None, "N1", "2")}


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


def test_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match="`tables` extra"):
        read(workbook(tmp_path / "f.xlsx", a=[[1]]))


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "engine", 1
    book.save(path)


def packed_sheet(path):
    with zipfile.ZipFile(workbook(path, a=[[1]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * (70 << 20))


def many_rows(path):
    pq.write_table(pa.table({name: pa.nulls(4_000_000) for name in ("engine", "cycle", "x")}), path)


def long_repeated_text(path):
    words = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * (1 << 20)])
    pq.write_table(pa.table({"engine": words}), path, store_schema=False)


def a_tag_a_reading(path):
    path.write_text("engine,cycle,tag,value\n" + "".join(f"1,{k},t{k % 1000},1\n" for k in range(20_000)))


@pytest.mark.slow
@pytest.mark.parametrize("write", [far_corner, packed_sheet, many_rows, long_repeated_text, a_tag_a_reading])
def test_small_file_that_would_fill_the_memory_is_refused_under_a_cap(tmp_path, write):
    write(path := tmp_path / "bomb")
    result = onwing(
        "replay", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    )
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    assert b"unpacks to far more" in line or b"99% empty" in line
