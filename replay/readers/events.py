"""A table of what was done to the engines, kept apart from their readings."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine import Event, Flights, InputError
from ...engine.dated import DatedEvent, outside_the_flights, with_dated_events
from ...engine.tables import headings
from ...engine.tables.events import events_of
from ...engine.tables.frames import is_frame
from ...engine.tables.keys import words
from ...engine.tables.layout import UNSTATED, Layout
from ...engine.tables.log_keys import NO_CYCLE, log_keys, names_log_keys
from ...engine.tables.notes import tell
from ...engine.tables.roles import Roles, as_far_as_it_fits
from ...engine.tables.statuses import Statuses, is_status_heading, says_yes_or_no
from ...engine.tables.table import Selection, Table
from .cells import Grid
from .jsonl import read_messages
from .records import Records, are_messages, is_json, records_in
from .sheets import Source, grid_in, grid_in_text
from .stored import is_parquet, is_workbook
from .text import head_of, read_text


class EventLog(NamedTuple):
    events: list[Event]
    dated: list[DatedEvent]
    """Those that have a date and no cycle."""

    def with_sensors(self, spelt: dict[str, str]) -> "EventLog":
        def respelt(event: Event) -> Event:
            return (
                event.model_copy(update={"sensor": spelt[event.sensor]}) if event.sensor in spelt else event
            )

        return EventLog(
            [*map(respelt, self.events)], [DatedEvent(respelt(each.event)) for each in self.dated]
        )

    @property
    def sensors(self) -> list[str]:
        return sorted(
            {event.sensor for event in (*self.events, *(each.event for each in self.dated)) if event.sensor}
        )


def _is_header(row: list[str], layout: Layout) -> bool:
    return names_log_keys(row, as_far_as_it_fits(layout, row)) and any(
        headings.fits(pattern, name) for name in row for pattern in (headings.EVENT, headings.ACTION)
    )


def _roles_of_words(header: list[str], table: Table, layout: Layout) -> Roles:
    roles = Roles(header, table, as_far_as_it_fits(layout, header))
    table.measured = ()
    roles.take("event", headings.EVENT)
    actions = [k for k, name in roles.free().items() if headings.fits(headings.ACTION, name)]
    roles.taken["action"] = [k for k in actions if not says_yes_or_no(table, k, header[k])][:1]
    roles.take("sensor", headings.SENSOR)
    if layout.has_withdrawals:
        roles.take("phase", headings.PHASE)
    return roles


def _work_done(header: list[str], table: Table, layout: Layout) -> tuple[Roles, Statuses]:
    """The other rows go before anything else is read, since planned work may have no cycle yet."""
    roles = _roles_of_words(header, table, layout)
    statuses = Statuses(table, roles.free(), range(len(table)), is_a_log=True)
    for role in ("event", "action"):
        statuses.read_words(words(table, roles.column(role)), layout.knows)
    if statuses.undone:
        done = [row for row in range(len(table)) if row not in statuses.undone]
        roles = _roles_of_words(header, Selection(table, done), layout)
    roles.taken["status"] = statuses.columns
    return roles, statuses


def _events_done(roles: Roles) -> EventLog:
    table, keys = roles.table, log_keys(roles)
    named, actions = (words(table, roles.column(role)) for role in ("event", "action"))
    if None in (said := [word or action for word, action in zip(named, actions, strict=True)]):
        raise table.error(said.index(None), "no event is named; write one such as wash, or delete the row")
    if roles.column("event") is None:
        roles.taken["event"] = roles.taken.pop("action")
    by_row = events_of(roles, keys._replace(cycles=np.maximum(keys.cycles, 0)), said)
    events = list(by_row.values())
    if all(named) and any(actions) and set(actions).isdisjoint({event.action for event in events} - {None}):
        roles.taken.pop("action", None)
    if not any(event.sensor for event in events) and any(words(table, roles.column("sensor"))):
        del roles.taken["sensor"]
    roles.tell_of_the_rest()
    return EventLog(
        [event for row, event in by_row.items() if keys.cycles[row] != NO_CYCLE],
        [DatedEvent(event) for row, event in by_row.items() if keys.cycles[row] == NO_CYCLE],
    )


def _from_grid(grid: Grid, layout: Layout) -> EventLog:
    if (split := grid.split(lambda row: _is_header(row, layout))) is None:
        raise InputError(
            f"{grid.source}: no header names an engine, a cycle or a date, and an event column; "
            "add one such as engine,cycle,event, over rows such as 11,910,wash"
        )
    roles, statuses = _work_done(*split, layout)
    events = _events_done(roles) if len(roles.table) else EventLog([], [])
    statuses.tell()
    return events


def _have_statuses(records: Records) -> bool:
    """Events of the stream have none, so such records are a log's rows."""
    names = {name for _, record in records if isinstance(record, dict) for name in record}
    return "values" not in names and any(map(is_status_heading, names))


def read_events(source: Source, layout: Layout = UNSTATED) -> EventLog:
    """From a table, in which a word that names no released event is an action, or from JSON messages."""
    if is_frame(source) or is_parquet(head := head_of(Path(source))) or is_workbook(head):
        return _from_grid(grid_in(source, lambda row: _is_header(row, layout)), layout)
    text = read_text(path := Path(source))
    if not (is_json(text) and are_messages(records_in(text, path))) or _have_statuses(records_in(text, path)):
        return _from_grid(grid_in_text(text, path, is_header=lambda row: _is_header(row, layout)), layout)
    if len(held := read_messages(records_in(text, path), path).flights):
        raise InputError(f"{path}: it holds readings, and not only events; give it as DATA")
    return EventLog([event for _, event in held.events], [])


def with_events_file(flights: Flights, source: Source, layout: Layout = UNSTATED) -> Flights:
    """The flights with the file's events in their places, and its sensors spelt as the flights' channels."""
    log, place = read_events(source, layout), "the events" if is_frame(source) else source
    channels = flights.spelt(log.sensors)
    if unknown := [sensor for sensor in log.sensors if sensor not in channels]:
        tell(f'{place}: the changed sensor "{unknown[0]}" is no column of the data; check its name')
    log = log.with_sensors(channels)
    try:
        flights = flights.with_events(log.events)
        flights, outside = with_dated_events(flights, log.dated) if log.dated else (flights, [])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if named := [(each.event.engine, each.event.time) for each in outside]:
        tell(f"{place}: " + outside_the_flights(named, "before its engine's first or after its last"))
    return flights
