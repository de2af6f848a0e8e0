"""Flights from a JSON Lines log of readings and events."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pydantic_core
from pydantic import ValidationError

from ...engine import Event, Flights, InputError, Reading, limits
from ...engine.errors import first_problem
from ...engine.messages import parse_message
from ...engine.times import unreadable_time
from ...engine.wire.envelopes import unwrapped
from . import names
from .cells import is_number
from .endings import read_flag
from .recording import Recording
from .text import lines_of

log = logging.getLogger(__name__)


def _messages(text: str, path: Path) -> Iterator[Reading | Event]:
    channels: set[str] = set()
    told_of_times = False
    for number, line in enumerate(lines_of(text), 1):
        if not line.strip():
            continue
        try:
            fields = pydantic_core.from_json(unwrapped(line.lstrip("\ufeff").removesuffix("\n").encode()))
            if isinstance(fields, dict) and isinstance(values := fields.get("values"), dict):
                values = _with_flags_as_numbers(values)
                # Words and lists are no channel's values, unless that channel has had numbers.
                fields["values"] = {k: v for k, v in values.items() if k in channels or _may_be_a_number(v)}
                channels.update(fields["values"])
                if len(channels) > limits.CHANNELS:
                    raise InputError(f"over {limits.CHANNELS:,} channels")
            message = parse_message(fields)
            if message.time is None and fields.get("time") and not told_of_times:
                told_of_times = True
                log.warning("%s, line %d: %s", path, number, unreadable_time(fields["time"]))
            yield message
        except ValueError as error:
            cause = first_problem(error) if isinstance(error, ValidationError) else error
            raise InputError(f"{path}, line {number}: {cause}; correct or delete the line") from None


def _with_flags_as_numbers(values: dict[str, Any]) -> dict[str, Any]:
    for name in [name for name, value in values.items() if isinstance(value, bool | str)]:
        if names.is_flag(name) and (flag := read_flag(name, [str(values[name])])):
            del values[name]
            values[flag[0]] = float(flag[1][0])
    return values


def _may_be_a_number(value: object) -> bool:
    return value is None or type(value) in (int, float) or (isinstance(value, str) and is_number(value))


def read_jsonl(text: str, path: Path) -> Recording:
    flights = Flights.from_messages(_messages(text, path))
    del text
    if len(set(proper := names.channel_names(flights.channels))) == len(proper):
        flights = replace(flights, channels=proper, aliases=names.aliases(flights.channels))
    labels = {name: flights.columns([name])[:, 0] for name in flights.channels if names.is_label(name)}
    return Recording(flights.with_channels([name for name in flights.channels if name not in labels]), labels)
