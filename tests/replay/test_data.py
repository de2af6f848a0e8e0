import gzip
import io
import zipfile

import numpy as np
import pytest

from onwing.engine import InputError
from onwing.engine.wire.decode import MessageDecoder
from onwing.replay import read
from onwing.replay.readers.files import merged
from onwing.replay.readers.names import CMAPSS_CHANNELS
from onwing.replay.readers.rows import BLOCK_ROWS, Rows
from onwing.replay.simulation.run_to_failure import simulate, write_cmapss
from onwing.replay.stream import messages
from support import as_lines

CLEAN = "engine,cycle,T24,t\u00e9mp\n007,1,641.5,1200.25\n007,2,,1201.0\n8,1,642.25,-3.5\n8,2,643.0,0.001\n"


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/flights.csv", data)
        archive.writestr("__MACOSX/._flights.csv", b"\0")
    return buffer.getvalue()


def read_bytes(tmp_path, content, name="flights"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read(tmp_path / name)


def test_csv_gives_interleaved_readings(tmp_path):
    assert [(r.engine, r.cycle, r.values) for r in read_bytes(tmp_path, CLEAN)] == [
        ("007", 1, {"T24": 641.5, "t\u00e9mp": 1200.25}),
        ("8", 1, {"T24": 642.25, "t\u00e9mp": -3.5}),
        ("007", 2, {"T24": None, "t\u00e9mp": 1201.0}),
        ("8", 2, {"T24": 643.0, "t\u00e9mp": 0.001}),
    ]


HEADER, *ROWS = CLEAN.splitlines()
FORMS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title and blank rows": "Fleet report, March\n,,,\n\n" + CLEAN.replace("\n8,1", "\n\n8,1") + ",,,\n",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "names": CLEAN.replace("engine,cycle,T24", " Unit Number , Time_in_cycles,t24 "),
    "whole numbers": CLEAN.replace("8,1,", "8.0,1.0,"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "NaN": CLEAN.replace(",,", ",NaN,"),
    "out of order, with a repeat": "\n".join([HEADER, *ROWS[::-1], ROWS[1]]),
    "labels and words": "\n".join([HEADER + ",RUL,hs,pilot", *(row + ",5,1,Kim" for row in ROWS)]),
    "units and totals": "\n".join([HEADER, ",,degR,bar", *ROWS, "Total,6,1926.75,2397.751"]),
    "full-width digits": CLEAN.replace("641.5", "\uff16\uff14\uff11\uff0e\uff15"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_form_reads_as_the_clean_one(tmp_path, form):
    assert list(read_bytes(tmp_path, FORMS[form])) == list(read_bytes(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("8,2,", "8,n/a,"), r'row 5: cycle "n/a" is not a whole number'),
        (CLEAN.replace("642.25", "hot"), r'row 4: T24 "hot" is not a number'),
        (CLEAN.replace("642.25", "inf"), r"row 4: T24 is inf"),
        (CLEAN.replace("642.25", "642,25"), r"row 4: 5 columns where 4"),
        (CLEAN.replace("642.25", '"642,25"'), r"row 4: .* different decimal marks"),
        ('engine,cycle,x\n1,1,"1,234"\n', r"row 2: .* decimals or thousands"),
        (CLEAN + "8,2,1,1\n", r"row 6: engine 8, cycle 2 has other values in row 5"),
        (CLEAN.replace("t\u00e9mp", "t24"), r'two columns are named "T24"'),
        ("a,b,c\n1,2,3\n", "no header names an engine and a cycle"),
        (HEADER, "no rows"),
        ("", "no readings"),
        (b"\x00\x01\x02" * 99, "not a text file"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        ('{"engine":"1","cycle":1,"values":{"x":1}}\n{"engine":"1"}', "line 2: cycle"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_unusable_file_names_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_bytes(tmp_path, content)


NUMBERED = [
    "unit",
    "cycle",
    "op_setting_1",
    "op_setting_2",
    "op_setting_3",
    *(f"sensor_{k}" for k in range(1, 22)),
]


@pytest.mark.parametrize("tail", ["", ",,"])
@pytest.mark.parametrize(
    "header", [[], ["unit", "cycle", *CMAPSS_CHANNELS], NUMBERED, [*map(str, range(26))]]
)
def test_cmapss_saved_as_csv_reads_the_same(tmp_path, header, tail):
    fleet = simulate(2)
    text = write_cmapss(fleet, tmp_path)[0].read_text()
    rows = [header] * bool(header) + [line.split() for line in text.splitlines()]
    for content in (text.replace("\n", "  \n"), "".join(",".join(row) + tail + "\n" for row in rows)):
        flights = read_bytes(tmp_path, content)
        assert as_lines(flights) == as_lines(fleet.train)
        assert list(flights.conditions) == ["setting1", "setting2", "setting3"]


def test_json_lines_read_back_as_replayed(tmp_path, fleet):
    lines = as_lines(fleet.test.of_engines("12"))
    assert as_lines(read_bytes(tmp_path, b"\n".join(lines.splitlines()[::-1]))) == lines


def test_times_order_the_fleet_but_never_an_engines_cycles(tmp_path):
    rows = ["a,1,2026-01-05,1", "a,2,2026-01-04,1", "b,1,2026-01-01,1", "b,2,2026-01-02T10:00Z,1"]
    flights = read_bytes(tmp_path, "\n".join(["engine,cycle,time,x", *rows]))
    assert [(r.engine, r.cycle) for r in flights] == [("b", 1), ("b", 2), ("a", 1), ("a", 2)]


def test_files_with_the_same_engine_numbers_hold_different_engines(fleet):
    one = fleet.train.of_engines("1")
    assert len(set(merged([one, fleet.test.of_engines("1")])[0].engines)) == 2
    assert len(set(merged([one.take(one.cycles < 50), one.take(one.cycles >= 50)])[0].engines)) == 1


def test_real_cmapss_file_is_read_whole(nasa):
    flights, table = nasa.flights("FD001", "train"), np.loadtxt(nasa.path("FD001", "train"))
    assert flights.engines[:101] == [*map(str, range(1, 101)), "1"]
    assert np.array_equal(flights.values, table[np.lexsort((table[:, 0], table[:, 1])), 2:])


def test_another_code_page_can_be_named(tmp_path, monkeypatch):
    monkeypatch.setenv("ONWING_CODE_PAGE", "cp1251")
    assert read_bytes(tmp_path, "engine,cycle,x\n\u0414-30,1,2".encode("cp1251")).engines == ["\u0414-30"]


@pytest.mark.parametrize(
    ("header", "channels"),
    [
        ("setting_1,setting_2,setting_3,s_2,s_11", "setting1,setting2,setting3,T24,Ps30"),
        ("op1,s2,s3,s4,s7,s11,s12,s15", "setting1,T24,T30,T50,P30,Ps30,phi,BPR"),
        ("sensor_1,sensor_2,sensor_3", "sensor_1,sensor_2,sensor_3"),
        ("op1,op2,op3,s1,s2", "setting1,setting2,setting3,s1,s2"),
        ("op1,op2,op3,s2,s40", "setting1,setting2,setting3,s2,s40"),
    ],
)
def test_some_of_cmapss_numbered_sensors_get_their_names_and_other_machines_do_not(
    tmp_path, header, channels
):
    flights = read_bytes(tmp_path, f"unit,cycle,{header}\n1,1" + ",5" * len(header.split(",")))
    assert ",".join(flights.channels) == channels


@pytest.mark.parametrize(
    ("header", "wanted"), [("op1,op2,op3,s_2,s_11", ["s_2", "s_11"]), ("a,b,c,s_2,s_11", ["T24", "Ps30"])]
)
def test_numbered_sensors_are_spelt_as_the_model_spells_them(tmp_path, header, wanted):
    (path := tmp_path / "f.csv").write_text(f"unit,cycle,{header}\n1,1,0,0,0,641,47")
    assert read(path, hidden=wanted).columns(wanted).tolist() == [[641, 47]]


def test_model_that_knows_numbered_sensors_by_their_numbers_still_gets_them(tmp_path):
    flights = read_bytes(tmp_path, "unit,cycle,op1,op2,op3,s_2,s_11\n1,1,0,0,0,641,47")
    decoder = MessageDecoder(["s_2", "s_11"])
    for batch in (
        decoder.arrange(flights),
        decoder.convert(list(flights)),
        decoder.decode(list(messages(flights))),
    ):
        assert batch.flights.values.tolist() == [[641, 47]]


def test_time_column_may_count_from_1970(tmp_path):
    assert read_bytes(tmp_path, "engine,cycle,time,x\n1,1,1772359200,5").times == ["2026-03-01T10:00:00Z"]


def test_rows_of_any_widths_come_back_as_they_went_in():
    rows = [[f"{k}\n", "", "\u00e9", "x"][: 1 + k % 7 % 4] for k in range(2 * BLOCK_ROWS + 5)]
    part = Rows(rows)[3:][:-1]
    assert list(part) == rows[3:-1]
    assert list(part.column(2)) == [row[2] if len(row) > 2 else "" for row in rows[3:-1]]


def test_error_far_down_a_file_names_its_row(tmp_path):
    rows = "".join(f"1,{cycle},{'hot' if cycle == 2500 else 1}\n\n" for cycle in range(1, 3000))
    with pytest.raises(InputError, match='row 5000: x "hot"'):
        read_bytes(tmp_path, "engine,cycle,x\n" + rows)
