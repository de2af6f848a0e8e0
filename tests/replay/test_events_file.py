import json

import numpy as np
import pytest

from onwing.cli.main import main
from onwing.engine import Event, Flights, InputError
from onwing.replay import read
from onwing.replay.readers.events import read_events
from onwing.replay.readers.files import merged, read_together
from onwing.replay.stream import messages

READINGS = "engine,cycle,egt\n" + "".join(f"{e},{c},{600 + c}\n" for e in "12" for c in (10, 20, 30))


@pytest.fixture
def saved(tmp_path):
    def save(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def in_words(lines):
    return [
        " ".join([m["engine"], str(m["cycle"]), *filter(None, [m.get("action") or m.get("event")])])
        for m in map(json.loads, lines)
    ]


def test_work_follows_its_cycles_reading_and_engines_still_take_turns(saved):
    log = "engine,cycle,event\n2,99,late\n1,20,wash\n2,25,between\n2,5,early\n1,30,removal\n1,30,last\n"
    assert in_words(messages(read(saved("f.csv", READINGS), events=saved("e.csv", log)))) == [
        *("1 10", "2 5 early", "2 10"),
        *("1 20", "1 20 wash", "2 20", "2 25 between"),
        *("1 30", "1 30 last", "1 30 removal", "2 30", "2 99 late"),
    ]


def test_dated_engines_stay_in_order_of_time_across_files(saved):
    head = "engine,cycle,date,egt\n"
    late = saved("b.csv", head + "1,2,2026-01-03,602\n2,8,2026-01-04,602\n")
    early = saved("a.csv", head + "1,1,2026-01-02,601\n2,7,2026-01-01,601\n")
    flights, _ = read_together([late, early], "all", (), saved("e.csv", "engine,cycle,event\n1,1,wash\n"))
    assert in_words(messages(flights)) == ["2 7", "1 1", "1 1 wash", "1 2", "2 8"]


def test_events_keep_their_places_when_engines_are_merged_chosen_and_copied(saved):
    one = read(saved("f.csv", READINGS), events=saved("e.csv", "engine,cycle,event\n1,10,trim\n2,20,wash\n"))
    other = read(saved("g.csv", "engine,cycle,egt\n3,1,600\n"))
    chosen = merged([other, one])[0].of_engines("2")
    assert in_words(messages(chosen, copies=2))[2:7] == ["2 20", "2~2 20", "2 20 wash", "2~2 20 wash", "2 30"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("engine,cycle,event,sensor\n1,10,wash,\n2,20,wash,\n2,30,sensor_change,egt\n", "utf-8"),
        (
            "Wash log\r\n\r\nESN;CSN;Event;Sensor\r\n1,0;10;WASH ;\r\n2;20;wash;\r\n2;30;Sensor change;EGT",
            "utf-16",
        ),
        (
            "unit\tcycle\tevent\taction\tsensor\n1\t10\tmaintenance\twash\t\n2\t20\t\twash\t\n"
            "2\t30\tsensor_change\t\tegt\n",
            "utf-8-sig",
        ),
        (
            "Action,Channel,Engine,Cycle\nwash,,1,10\nwash,,1,10\nwash,,2,20\nsensor_change,egt,2,30\n",
            "utf-8",
        ),
        (
            '{"engine":1,"cycle":10,"event":"maintenance","action":"wash"}\n'
            '{"engine":2,"cycle":20,"event":"maintenance","action":"wash"}\n'
            '{"engine":2,"cycle":30,"event":"sensor_change","sensor":"egt"}\n',
            "utf-8",
        ),
    ],
)
def test_log_is_read_as_people_save_it(saved, text, encoding):
    flights = read(saved("f.csv", READINGS), events=saved("e", text, encoding))
    assert list(flights.events) == [
        (1, Event(engine="1", cycle=10, event="maintenance", action="wash")),
        (4, Event(engine="2", cycle=20, event="maintenance", action="wash")),
        (6, Event(engine="2", cycle=30, event="sensor_change", sensor="egt")),
    ]


def test_spellings_of_one_action_are_joined_under_the_commonest(saved):
    words = ["Shop visit", "shop_visit", "SHOP-VISIT.", "Shop visit", "stage 1.2", "stage 12"]
    log = "engine,cycle,event\n" + "".join(f"1,{k},{word}\n" for k, word in enumerate(words))
    assert [event.action for event in read_events(saved("e.csv", log)).events] == ["Shop visit"] * 4 + words[
        4:
    ]


def test_change_of_a_sensor_that_the_data_lacks_is_warned_of(saved, capsys):
    log = saved("e.csv", "engine,cycle,event,sensor\n1,10,sensor_change,etg\n")
    assert main(["replay", str(saved("f.csv", READINGS)), "--events", str(log)]) == 0
    assert '"etg" is no column of the data' in capsys.readouterr().err


def test_log_with_only_its_header_has_no_events(saved):
    assert read_events(saved("e.csv", "engine,cycle,event\n")).events == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("engine,cycle,event\n1,10,wash\n9,10,wash\n", 'e.csv: engine "9" has an event but no readings'),
        ("engine,date,event\n1,2026-01-01,wash\n", 'flights of engine "1" have no dates'),
        ("engine,cycle,event\n1,10,wash\n1,soon,wash\n", 'row 3: cycle "soon"'),
        ("engine,cycle,event\n1,10,wash\n1,,wash\n", "row 3: the event has neither a cycle nor a date"),
        ("engine,cycle,event\n1,10,wash\n1,20,\n", "row 3: no event is named"),
        ("engine,cycle,event\n1,10,maintenance\n", 'row 2: maintenance needs an "action"'),
        ("engine,cycle,event\n1,10,sensor_change\n", 'row 2: a sensor_change needs a "sensor"'),
        ('{"engine":1,"cycle":1,"values":{"egt":1}}', "give it as DATA"),
    ],
)
def test_mistake_in_a_log_gets_one_line(saved, capsys, text, cause):
    assert main(["replay", str(saved("f.csv", READINGS)), "--events", str(saved("e.csv", text))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_event_is_not_placed_by_guess_where_two_lives_have_its_cycle(saved):
    wash = Event(engine="1", cycle=1, event="maintenance", action="wash")
    overhaul = Event(engine="1", cycle=2, event="overhaul")
    flights = Flights(["1"] * 4, np.array([1, 2, 1, 2]), ["egt"], np.ones((4, 1)), events=[(2, overhaul)])
    with pytest.raises(InputError, match="start again"):
        flights.with_events([wash])
    twice = [saved("f.csv", READINGS)] * 2
    with pytest.raises(InputError, match="two files hold the same cycles"):
        read_together(twice, "all", (), saved("e.csv", "engine,cycle,event\n1,10,wash\n"))
