"""Flights from a JSON Lines log of readings and events."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pydantic_core
from pydantic import ValidationError

from ...engine import Event, Flights, InputError, Reading, limits
from ...engine.errors import first_problem
from ...engine.messages import parse_message
from . import names
from .cells import is_number
from .recording import Recording


def _messages(text: str, path: Path) -> Iterator[Reading | Event]:
    channels: set[str] = set()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            fields = pydantic_core.from_json(line.lstrip("\ufeff"))
            if isinstance(fields, dict) and isinstance(values := fields.get("values"), dict):
                # Words and lists are no channel's values, unless that channel has had numbers.
                fields["values"] = {k: v for k, v in values.items() if k in channels or _may_be_a_number(v)}
                channels.update(fields["values"])
                if len(channels) > limits.CHANNELS:
                    raise InputError(f"over {limits.CHANNELS:,} channels")
            yield parse_message(fields)
        except ValueError as error:
            cause = first_problem(error) if isinstance(error, ValidationError) else error
            raise InputError(f"{path}, line {number}: {cause}; correct or delete the line") from None


def _may_be_a_number(value: object) -> bool:
    return value is None or type(value) in (int, float) or (isinstance(value, str) and is_number(value))


def read_jsonl(text: str, path: Path) -> Recording:
    flights = Flights.from_messages(_messages(text, path))
    if len(set(proper := names.channel_names(flights.channels))) == len(proper):
        flights = replace(flights, channels=proper)
    return Recording(flights.with_channels([name for name in flights.channels if not names.is_label(name)]))
