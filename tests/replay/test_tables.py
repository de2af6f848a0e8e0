"""An airline's exports: their names, layouts and dates."""

import json

import pandas as pd
import pytest

from onwing.cli.main import main
from onwing.engine import InputError, Reading
from onwing.engine.times import iso_time
from onwing.replay import read, read_fleet
from onwing.replay.readers.files import merged
from table_support import in_words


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


def test_fleet_table_gives_its_named_columns(saved):
    table = read_fleet(saved("Fleet|ESN,Tail,Pos,Cycles per day|7.0,N1,1,4.5|8,N1,2,#N/A"))
    assert table == {"7": (4.5, None, "N1", "1"), "8": (None, None, "N1", "2")}
