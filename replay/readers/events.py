"""A table of what was done to the engines, kept apart from their readings."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple, get_args

from pydantic import ValidationError

from ...engine import Event, Flights, InputError
from ...engine.errors import first_problem
from ...engine.messages import EventName, plain_word
from . import names
from .cells import Table, is_missing, parse_table
from .delimited import check_widths, cycle_numbers, engine_ids, iso_times
from .jsonl import read_jsonl
from .text import read_text

log = logging.getLogger(__name__)

_HEADER_ROWS = 50
_RELEASED = {names.plain(name): name for name in get_args(EventName)}
_EVENT = re.compile(r"event(type|name)?")
_ACTION = re.compile(r"(maintenance)?(action|task|work)(type|name|done)?|maintenance(type|event)?|type")
_SENSOR = re.compile(r"(sensor|channel)(name)?")


class _Columns(NamedTuple):
    engine: int
    cycle: int
    event: int
    action: int | None
    sensor: int | None
    time: int | None


def _columns(header: list[str]) -> _Columns | None:
    event, action = names.column_of(_EVENT, header), names.column_of(_ACTION, header)
    if event is None:
        event, action = action, None
    if (keys := names.key_columns(header)) is None or event is None:
        return None
    time = next((k for k, name in enumerate(header) if names.is_time(name) and k not in keys), None)
    return _Columns(*keys, event, action, names.column_of(_SENSOR, header), time)


def _split_header(table: Table) -> tuple[_Columns, Table]:
    for index, row in enumerate(table.rows[:_HEADER_ROWS]):
        if columns := _columns(row):
            check_widths(body := table.body(index), len(row))
            return columns, body
    raise InputError(
        f"{table.path}: no header names an engine, a cycle and an event column; "
        "add one such as engine,cycle,event, over rows such as 11,910,wash"
    )


def _words(table: Table, column: int | None) -> list[str | None]:
    if column is None:
        return [None] * len(table.rows)
    return [None if is_missing(cell) else " ".join(cell.split()) for cell in table.column(column)]


def _what_was_done(word: str, action: str | None, sensor: str | None) -> dict[str, str | None]:
    match _RELEASED.get(names.plain(word)):
        case None:
            return {"event": "maintenance", "action": word}
        case "maintenance":
            return {"event": "maintenance", "action": action}
        case "sensor_change":
            return {"event": "sensor_change", "sensor": sensor}
        case name:
            return {"event": name}


def _spelt_alike(events: list[Event]) -> list[Event]:
    """Shop visit and shop_visit are one action. It gets its commonest spelling, or of equals the lower case."""
    counts = Counter(event.action for event in events if event.action)
    ranked = sorted(counts, key=lambda action: (counts[action], action.islower(), -len(action), action))
    spelt = {plain_word(action): action for action in ranked}
    return [
        event.model_copy(update={"action": spelt[plain_word(event.action)]}) if event.action else event
        for event in events
    ]


def _from_table(table: Table) -> list[Event]:
    columns, table = _split_header(table)
    engines, cycles = engine_ids(table, columns.engine), cycle_numbers(table, columns.cycle).tolist()
    times = None if columns.time is None else iso_times(table, columns.time)
    actions, sensors = _words(table, columns.action), _words(table, columns.sensor)
    events = []
    for row, word in enumerate(_words(table, columns.event)):
        if not (word := word or actions[row]):
            raise table.error(row, "no event is named; write one such as wash, or delete the row")
        fields = {"engine": engines[row], "cycle": cycles[row], "time": times[row] if times else None}
        try:
            events.append(Event.model_validate(fields | _what_was_done(word, actions[row], sensors[row])))
        except ValidationError as error:
            raise table.error(row, f"{first_problem(error)}; give it in a column of that name") from None
    return _spelt_alike(events)


def read_events(path: Path) -> list[Event]:
    """From a table, in which any word but a released event's is an action, or from JSON Lines."""
    text = read_text(path)
    if not text.lstrip().startswith("{"):
        return _from_table(parse_table(text, path))
    if len(held := read_jsonl(text, path).flights):
        raise InputError(f"{path}: it holds readings, and not only events; give it as DATA")
    return [event for _, event in held.events]


def with_events_file(flights: Flights, path: Path) -> Flights:
    """The flights with the file's events in their places, and its sensors spelt as the flights' channels."""
    events = read_events(path)
    sensors = sorted({event.sensor for event in events if event.sensor})
    channels = flights.spelt(sensors)
    if unknown := [sensor for sensor in sensors if sensor not in channels]:
        log.warning('%s: the changed sensor "%s" is no column of the data; check its name', path, unknown[0])
    events = [
        event.model_copy(update={"sensor": channels[event.sensor]}) if event.sensor in channels else event
        for event in events
    ]
    try:
        return flights.with_events(events)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
