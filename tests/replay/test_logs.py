"""Maintenance logs, historians' exports and fleet tables, as people keep them."""

import json
import logging
import re
from dataclasses import replace

import pandas as pd
import pytest

from onwing.engine import Flights, InputError
from onwing.engine.tables.layout import UNSTATED
from onwing.replay import read, read_fleet
from onwing.replay.readers.events import read_events
from onwing.replay.readers.files import read_recording
from onwing.replay.readers.labels import read_endings, read_modes
from table_support import in_words

WITH_A_MODEL = replace(UNSTATED, has_model=True)


@pytest.fixture
def said(caplog):
    return lambda: [
        each.getMessage().partition(": ")[2] for each in caplog.records if each.levelno > logging.INFO
    ]


def work(path, layout=UNSTATED):
    return [(event.cycle, event.action or event.event) for event in read_events(path, layout).events]


def values(flights, channel):
    return [reading.values[channel] for reading in flights]


@pytest.mark.parametrize(
    ("heading", "done", "undone"),
    [
        ("Status", "Closed", "Open"),
        ("WO Status", "COMPLIED WITH", "Deferred (MEL)"),
        ("Task state", "C/W", "Scheduled"),
        ("status", "Completed", "Not completed"),
        ("status", "Closed", "Closed - Cancelled"),
        ("status", "", "Void"),
        ("Progress", "Done", "In progress"),
        ("Completed?", "Y", "N"),
        ("Completed", "x", ""),
        ("Work done", "yes", "no"),
        ("Complied", "2026-03-01", ""),
        ("Cancelled", "FALSE", "TRUE"),
        ("is_cancelled", "", "1"),
    ],
)
def test_work_that_was_not_done_is_left_out_and_counted_even_with_no_cycle(
    saved, said, heading, done, undone
):
    log = saved(f"engine,cycle,task,{heading}|1,5,wash,{done}|1,6,removal,{undone}|2,,wash,{undone}")
    assert work(log) == [(5, "wash")]
    (line,) = said()
    assert "in 2 of 3 rows" in line


@pytest.mark.parametrize("status", ["Z9", ""])
def test_status_that_does_not_tell_is_asked_about(saved, status):
    with pytest.raises(InputError, match=f'row 3: status "{status}" does not say whether'):
        work(saved(f"engine,cycle,event,status|1,5,wash,Closed|1,6,wash,{status}"))


@pytest.mark.parametrize(
    "column", ["Scheduled,yes,no", "Status,Serviceable,Unserviceable", "Kind,Planned,Unplanned"]
)
def test_column_that_only_resembles_a_status_drops_no_work(saved, said, column):
    name, one, other = column.split(",")
    assert len(work(saved(f"engine,cycle,event,{name}|1,5,wash,{one}|1,6,wash,{other}"))) == 2
    assert said() == [f"not used: {name}"]


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        *((words, None) for words in ["Wash (cancelled)", "Planned removal", "Overhaul - deferred"]),
        *((words, None) for words in ["wash_not_done", "CANCELLED: wash", "Wash due"]),
        ("Wash - cancelled due to rain", None),
        ("Wash (completed)", "Wash"),
        ("Removal (due to FOD)", "removal"),
        *((words, words) for words in ["Wash (partial)", "Rejected takeoff"]),
        *((words, "removal") for words in ["Removed", "Engine removal", "Unscheduled removal"]),
        *((words, "removal") for words in ["Scheduled removal", "Removed from wing", "Engine removal (FOD)"]),
        *((words, "overhaul") for words in ["Overhauled", "Full overhaul", "Overhaul completed"]),
        *((words, "failure") for words in ["Failed", "ENGINE FAILURE"]),
        *((words, words) for words in ["Fan blade removal", "Failed inspection", "Hot section overhaul"]),
        *((words, words) for words in ["Removal (fan blade)", "Deferred defect cleared", "Open cowls"]),
    ],
)
def test_words_mean_the_same_in_a_log_and_among_readings(saved, words, meant):
    assert work(saved(f"engine,cycle,event|1,5,{words}")) == [(5, meant)] * bool(meant)
    flights = read(saved(f"engine,cycle,egt,event|1,4,600,trim|1,5,601,|1,5,,{words}"))
    assert in_words(flights) == ["1 4", "1 4 trim", "1 5", *[f"1 5 {meant}"] * bool(meant)]


def test_planned_is_a_kind_of_removal_where_the_log_shows_it(saved):
    assert work(saved("engine,cycle,event,status|1,5,Planned removal,Closed")) == [(5, "removal")]
    assert len(work(saved("engine,cycle,event|1,5,Planned removal|2,5,Unplanned removal"))) == 2


def test_word_that_the_model_knows_stays_an_action(saved):
    layout = replace(UNSTATED, knows={"Removed"}.__contains__)
    assert work(saved("engine,cycle,event|1,5,Removed|1,6,Failed"), layout) == [
        (5, "Removed"),
        (6, "failure"),
    ]


def test_status_counts_among_readings_and_in_json(saved):
    flights = read(saved("engine,cycle,egt,event,status|1,4,600,wash,Done|1,5,601,wash,Cancelled"))
    assert in_words(flights) == ["1 4", "1 4 wash", "1 5"]
    events = [{"engine": 1, "cycle": 5, "event": "removal", "status": status} for status in ["Open", "Void"]]
    assert work(saved("|".join(map(json.dumps, events)))) == []


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "\uff27ood", "I/O Timeout"),
        ("OPC quality", "192", "0"),
        ("quality", "216", "64"),
        ("StatusCode", "0", "2147483648"),
        ("Status", "Good_LocalOverride", "Uncertain"),
        ("Valid", "1", "0"),
        ("Questionable", "False", "True"),
    ],
)
@pytest.mark.parametrize("form", ["tags", "wide", "frame"])
def test_value_that_is_not_good_is_missing_and_counted(saved, said, form, heading, good, bad):
    if form == "tags":
        rows = f"1,1,egt,600,{good}|1,1,oat,9,{good}|1,2,egt,?,{bad}|1,2,oat,8,{good}"
        path = saved(f"engine,cycle,tag,value,{heading}|{rows}")
    else:
        path = saved(f"engine,cycle,egt,egt {heading},oat|1,1,600,{good},9|1,2,0,{bad},8")
    flights = read(pd.read_csv(path) if form == "frame" else path)
    assert [reading.values for reading in flights] == [{"egt": 600, "oat": 9}, {"egt": None, "oat": 8}]
    assert said() == ["values whose quality is not good are taken as missing values: 1 in egt"]


def test_quality_of_a_row_is_of_all_its_channels_and_a_measured_quality_is_a_channel(saved):
    flights = read(saved("engine,cycle,egt,oat,quality|1,1,600,9,Good|1,2,0,0,Bad"))
    assert list(flights)[1].values == {"egt": None, "oat": None}
    assert values(read(saved("engine,cycle,egt,quality|1,1,600,0.93|1,2,601,0")), "quality") == [0.93, 0]


def test_good_value_of_a_tag_outlives_a_bad_one(saved):
    assert values(read(saved("engine,cycle,tag,value,quality|1,1,egt,600,Good|1,1,egt,0,Bad")), "egt") == [
        600
    ]


def test_quality_codes_that_do_not_tell_are_named(saved, said):
    assert values(read(saved("engine,cycle,tag,value,quality|1,1,egt,600,0")), "egt") == [600]
    assert "do not show which values are bad" in said()[0]


def test_task_and_sensor_that_no_event_uses_are_named(saved, said):
    assert work(saved("```|engine,cycle,event,type,sensor|1,5,wash,line,egt|```")) == [(5, "wash")]
    assert said() == ["not used: type, sensor"]


def test_quality_of_0_and_1_is_asked_about(saved):
    with pytest.raises(InputError, match="either may mean a bad value"):
        read(saved("engine,cycle,egt,quality|1,1,600,1|1,2,0,0"))


@pytest.mark.parametrize(
    "word", ["Pt Created", "COMM FAIL", "Scan Off", "[-11059] No Good Data For Calculation"]
)
def test_historians_word_is_missing_and_counted_in_tables_and_json(saved, said, word):
    assert values(read(saved(f"engine,cycle,egt|1,1,600|1,2,{word}|1,3,{word}")), "egt") == [600, None, None]
    lines = [
        json.dumps({"engine": 1, "cycle": k, "values": {"egt": v}}) for k, v in enumerate([600, word, word])
    ]
    assert values(read(saved("|".join(lines))), "egt") == [600, None, None]
    assert [line.rpartition(": ")[2] for line in said()] == ["2 in egt"] * 2


def test_typo_stops_the_read_unless_the_model_has_no_use_for_its_column(saved, said):
    path = saved("engine,cycle,egt,oat|1,1,600,No Data|1,2,601,1O.5|1,3,602,9")
    for wanted, layout in [((), UNSTATED), (["egt"], UNSTATED), (["OAT"], WITH_A_MODEL)]:
        with pytest.raises(InputError, match=r'row 3: oat "1O\.5" is not a number'):
            read_recording(path, "all", wanted, layout)
    assert read_recording(path, "all", ["egt"], WITH_A_MODEL).flights.channels == ["egt"]
    assert said()[0].endswith("not as sensors: oat")


def test_unused_columns_are_named_once_and_do_not_settle_a_decimal_mark(saved, said):
    rows = '1,1,612.125,Kim,"1,5",,a|1,2,613.250,"12,5",7,,b|1,3,614.375,Lee,x,,c'
    assert values(read(saved(f"engine,cycle,egt,crew,Notes,spare,|{rows}")), "egt")[0] == 612.125
    (line,) = said()
    assert line.endswith("not as sensors: Notes, crew, spare, column 7")


def test_unused_fields_of_json_are_named_once(saved, said):
    record = {"engine": 1, "cycle": 1, "route": "LHR", "values": {"egt": 600, "crew": "Kim"}}
    read(saved("|".join(json.dumps(record | {"cycle": k}) for k in (1, 2))))
    read(saved(json.dumps([{"engine": 1, "cycle": 1, "egt": 600.5, "faults": [3]}])))
    assert [line.rpartition(": ")[2] for line in said()] == ["crew, route", "faults"]


def test_unused_columns_of_labels_are_named_and_stop_nothing(saved, said):
    flights = Flights.from_messages([{"engine": 1, "cycle": 200, "values": {"egt": 600}}])
    for table in ['engine,end,cost|1,"1,200","9,5"', 'engine,RUL,cost|1,"1,000","9,5"']:
        assert read_endings(saved(table), flights)["1"].left == 1000
    assert read_modes(saved("engine,fault,cost|1,fan,9")) == {"1": "fan"}
    assert said() == ["not used: cost"] * 3


@pytest.mark.parametrize(
    ("rows", "cycles"),
    [
        ('engine,cycle,egt|1,"12,000",600.5', [12000]),
        ("engine,cycle,egt|1,999,600.5|1,1.000,601", [999, 1000]),
        ("engine;cycle;egt|1;12.345;600|1;12.346;601", [12345, 12346]),
        ("engine;cycle;egt|1;12 345;600,5", [12345]),
        ("engine,cycle,egt|1,1.000,600.125|1,2.000,601.125|1,3.000,602.125", [1, 2, 3]),
    ],
)
def test_cycle_is_a_whole_number_whatever_parts_its_thousands(saved, rows, cycles):
    assert read(saved(rows)).cycles.tolist() == cycles


def test_each_column_has_its_own_decimal_mark(saved):
    (reading,) = read(saved("engine;cycle;egt;oat|1;1;600.5;9,5"))
    assert reading.values == {"egt": 600.5, "oat": 9.5}


@pytest.mark.parametrize(
    ("table", "cell", "meanings"),
    [
        ('engine,cycle,flow|1,1,"{}"', "1,234", [1234, 1.234]),
        ("engine;cycle;flow|1;1;{}|1;2;998", "1.002", [1002, 1.002]),
        ("engine,cycle_limit|1,{}", "19.000", [19000, 19]),
        ("engine;cycle_limit|1;{}", "19,000", [19000, 19]),
    ],
)
def test_number_with_two_meanings_is_asked_about_and_either_answer_works(saved, table, cell, meanings):
    def first(cell):
        path = saved(table.format(cell))
        return values(read(path), "flow")[0] if "flow" in table else read_fleet(path)["1"].cycle_limit

    with pytest.raises(InputError, match=r"row 2: .* decimals or thousands") as error:
        first(cell)
    advice = re.search(r"write it as (\S+) or as (\S+),", str(error.value))
    assert [*map(first, advice.groups())] == meanings


@pytest.mark.parametrize(
    ("heading", "cell", "use"),
    [
        ("Cycles/Day", '"4,250"', 4.25),
        ("Avg. daily utilization (FC)", "4", 4),
        ("Cycles per week", "28", 4),
        ("Monthly utilisation", "121.75", 4),
        ("Utilisation (cycles/year)", '"1,461"', 4),
        ("Daily Utilisation (hours)", "9.5", None),
        ("FH/day", "9.5", None),
    ],
)
def test_use_is_read_in_cycles_a_day_and_hours_are_not_cycles(saved, said, heading, cell, use):
    assert read_fleet(saved(f"ESN,LLP limit,{heading}|1,9000,{cell}"))["1"][:2] == (use, 9000)
    assert said() == [f"not used: {heading}"] * (use is None)


@pytest.mark.parametrize(
    ("columns", "cells", "limit"),
    [
        ("Life limit (cycles),Life limit (hours)", '"20,000",900', 20000),
        ("LLP cycles remaining,CSN", '"3,000","12,500"', 15500),
        ("Life Limit (cycles remaining),CSN", "-20,500", 480),
        ("LLP limit,Cycles to LLP limit,CSN", "20000,300,500", 800),
        ("LLP cycles remaining,CSN", "3000,", 3100),
        ("Cycles remaining,cycle_limit", "3000,2000", 2000),
    ],
)
def test_cycles_remaining_count_from_the_tables_cycle_or_else_the_engines(saved, columns, cells, limit):
    assert read_fleet(saved(f"ESN,{columns}|1,{cells}"))["1"].at(100).cycle_limit == limit


def test_first_engine_of_a_fleet_table_with_no_numbers_is_no_row_of_units(saved):
    assert list(read_fleet(saved("ESN,Tail|V101,G-AAAA|V102,G-AAAB"))) == ["V101", "V102"]
