"""Each engine's latest word and daily use, from a fleet file."""

import math
from collections.abc import Collection, Iterable
from pathlib import Path

from ..engine import Flights
from ..engine.errors import listing
from ..engine.messages import ENDINGS
from ..engine.tables.recording import engine_order
from ..engine.times import moment_of
from ..state.reader import FleetReader, Latest
from .outlook import Gathering, Outlook, Outlooks, forecast_of


def _notes(rows: Iterable[Latest], unsound: Collection[str]) -> list[str]:
    waiting = [
        f"{row.engine} {event.place if event.cycle is None else f'at {event.cycle}'} ({event.what})"
        for row in sorted(rows, key=lambda row: engine_order(row.engine))
        if not row.is_retired
        for event in row.waiting
    ]
    found = {
        "Events wait for their flights, and do not count yet; check these engines and cycles": waiting,
        "Their stored forecasts cannot be read, so they are not planned; check their readings": unsound,
    }
    return [f"{what}: {listing(names)}." for what, names in found.items() if names]


def present_outlooks(rows: Collection[Latest]) -> Outlooks:
    stored = [(row, forecast_of(row.prediction)) for row in rows if row.prediction and not row.is_retired]
    return Outlooks(
        [Outlook(own, moment_of(own.time), row.cycles_per_day) for row, own in stored if own],
        [row.engine for row in rows if row.is_retired],
        _notes(rows, [row.engine for row, own in stored if not own]),
    )


def _is_later(time: str | None, until: float) -> bool:
    return (moment := moment_of(time)) is not None and moment >= until


def _has_changed_since(reader: FleetReader, row: Latest, until: float) -> bool:
    """The journal is read only where an event may have followed the last flight."""
    forecast = forecast_of(row.prediction or b"")
    if forecast and _is_later(forecast.time, until):
        return True
    if not (row.is_retired or row.ending or (forecast and forecast.revision and forecast.maintenance)):
        return False
    flights = reader.flights([row.engine])
    trailing = [event.time for place, event in flights.events if place == len(flights)]
    done = trailing[: len(trailing) - sum(each.cycle is not None for each in row.waiting)]
    return any(_is_later(time, until) for time in [*(flights.times or ())[-1:], *done])


def _had_ended(flights: Flights, until: float) -> bool:
    """Whether an ending had followed the last of one engine's flights before that time."""
    flown = max((k for k, time in enumerate(flights.times or (), 1) if not _is_later(time, until)), default=0)
    return any(
        place == flown and event.event in ENDINGS and not _is_later(event.time, until)
        for place, event in flights.events
    )


def stored_outlooks(path: Path, until: float = math.inf) -> Outlooks:
    """What held before the time `until`. Only an engine that has changed since then is stepped through its journal."""
    reader, past, rows, ended = FleetReader(path), Gathering(until), [], set[str]()
    for row in reader.latest()[1]:
        if until == math.inf or not _has_changed_since(reader, row, until):
            rows.append(row)
            continue
        past.take(reader.history(row.engine).splitlines())
        if _had_ended(reader.flights([row.engine]), until):
            ended.add(row.engine)
    now, then = present_outlooks(rows), past.outlooks(ended)
    if not (now.flying or now.retired or then.flying or then.retired):
        raise past.nothing_found(f"{path}: it holds no forecast yet; give it flights with `onwing update`")
    return Outlooks(now.flying + then.flying, now.retired + then.retired, now.notes + then.notes)
