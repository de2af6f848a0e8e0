"""Flights from JSON: a log of readings and events, or a table of records."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...engine import Event, Flights, InputError, Reading, maximum
from ...engine.errors import first_problem
from ...engine.messages import parse_message
from ...engine.tables import headings
from ...engine.tables.endings import read_flag
from ...engine.tables.layout import Layout
from ...engine.tables.notes import tell, tell_of_unused
from ...engine.tables.readings import recording_of
from ...engine.tables.recording import Recording
from ...engine.tables.table import is_number, tell_of_errors, why_missing
from ...engine.times import unreadable_time
from . import names
from .records import Records, are_messages, records_in, table_of_records


def _messages(records: Records, path: Path) -> Iterator[Reading | Event]:
    channels: set[str] = set()
    told_of_times, errors = False, Counter[tuple[str, str]]()
    unused: dict[str, None] = {}
    for number, fields in records:
        try:
            if isinstance(fields, dict) and isinstance(values := fields.get("values"), dict):
                values = _with_flags_as_numbers(values)
                for name, value in values.items():
                    if isinstance(value, str) and (why := why_missing(value)):
                        errors[why, name] += 1
                        values[name] = None
                # Words and lists are no channel's values, unless that channel has had numbers.
                fields["values"] = {k: v for k, v in values.items() if k in channels or _may_be_a_number(v)}
                channels.update(fields["values"])
                if len(fields["values"]) < len(values) and len(unused) < maximum.CHANNELS:
                    unused |= dict.fromkeys(name for name in values if name not in channels)
                if len(channels) > maximum.CHANNELS:
                    raise InputError(f"over {maximum.CHANNELS:,} channels")
            message = parse_message(fields)
            if len(fields) > len(message.model_fields_set) and len(unused) < maximum.CHANNELS:
                unused |= dict.fromkeys(name for name in fields if name not in message.model_fields_set)
            if message.time is None and fields.get("time") and not told_of_times:
                told_of_times = True
                tell(f"{path}, line {number}: {unreadable_time(fields['time'])}")
            yield message
        except ValueError as error:
            cause = first_problem(error) if isinstance(error, ValidationError) else error
            raise InputError(f"{path}, line {number}: {cause}; correct or delete the line") from None
    tell_of_unused(path, (name for name in unused if name not in channels))
    tell_of_errors(path, errors)


def _with_flags_as_numbers(values: dict[str, Any]) -> dict[str, Any]:
    for name in [name for name, value in values.items() if isinstance(value, bool | str)]:
        if headings.is_flag(name) and (flag := read_flag(name, [str(values[name])])):
            del values[name]
            values[flag[0]] = float(flag[1][0])
    return values


def _may_be_a_number(value: object) -> bool:
    return value is None or type(value) in (int, float) or (isinstance(value, str) and is_number(value))


def read_messages(records: Records, path: Path) -> Recording:
    flights = Flights.from_messages(_messages(records, path))
    if len(set(proper := names.channel_names(flights.channels))) == len(proper):
        flights = replace(flights, channels=proper, aliases=names.aliases(flights.channels))
    labels = {name: flights.columns([name])[:, 0] for name in flights.channels if headings.is_label(name)}
    return Recording(flights.with_channels([name for name in flights.channels if name not in labels]), labels)


def read_json(text: str, path: Path, layout: Layout, wanted: Collection[str]) -> Recording:
    if not (layout.columns or layout.dates) and are_messages(records_in(text, path)):
        return read_messages(records_in(text, path), path).without(layout.ignore, path)
    return recording_of(*table_of_records(records_in(text, path), path), layout, names.NASA, wanted)
