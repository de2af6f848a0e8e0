"""Readings and events from JSON bytes.

msgspec decodes the usual message, several times faster than pydantic. Whatever it does not take
goes to the pydantic models, which alone decide what is valid and say why not.
"""

import math
import struct
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, starmap
from typing import Annotated, Any

import msgspec
import numpy as np
import pydantic_core
from msgspec.structs import astuple
from pydantic import ValidationError

from .. import maximum
from ..arrays import Floats, Ints, floats, ints
from ..errors import InputError, RejectedError, first_problem
from ..flights import Flights, known_or_none
from ..messages import Event, Reading, parse_message, phase_as_text
from ..times import iso_time
from .diagnosis import ONE_TAG_REMEDY, layout_remedy, mismatch
from .envelopes import is_key_of, not_json, unwrapped, wrong_key


@dataclass
class Decoded:
    """A batch of messages, sorted by kind. Positions are places in the batch."""

    flights: Flights
    positions: Ints
    """Of each row of the flights."""
    event_positions: Sequence[int] = ()
    refused: dict[int, RejectedError] = field(default_factory=dict)
    unread_times: Sequence[Any] = ()
    """Those that were left out of their messages."""


def _usual_reading(channels: Sequence[str]) -> tuple[Any, Any]:
    """The types of a reading and of its values, which have a field a channel."""
    number: Any = Annotated[float, msgspec.Meta(ge=-maximum.MAGNITUDE, le=maximum.MAGNITUDE)]
    rename = {f"channel{k}": name for k, name in enumerate(channels)}
    values = msgspec.defstruct(
        "Values", [(key, number | None, math.nan) for key in rename], rename=rename, gc=False
    )
    engine = Annotated[str, msgspec.Meta(min_length=1, max_length=maximum.ENGINE_ID_LENGTH)]
    fields: Any = [
        ("engine", engine | Annotated[int, msgspec.Meta(ge=0, le=1 << 62)]),
        ("cycle", Annotated[int, msgspec.Meta(ge=0, le=maximum.CYCLE)]),
        ("values", values),
        ("time", str | int | float | None, None),
        ("phase", str | int | None, None),
        ("event", None, None),
    ]
    return msgspec.defstruct("UsualReading", fields, gc=False), values


def _refuse_all(payload: bytes | str) -> Any:
    raise ValueError


def _times(sent: list[Any]) -> tuple[list[str | None], list[Any]]:
    """The times as they are published, and those that cannot be read."""
    changed = {time: text for time in dict.fromkeys(sent) if (text := iso_time(time)) is not time}
    if not changed:
        return sent, []
    return [changed.get(time, time) for time in sent], [
        time for time in changed if time and not changed[time]
    ]


def _phases(readings: list[Any]) -> list[str | None] | None:
    sent = [reading.phase for reading in readings]
    if sent.count(None) == len(sent):
        return None
    texts = {phase: phase_as_text(phase) for phase in set(sent)}
    return [texts[phase] for phase in sent]


def _as_table(rows: list[Any], width: int) -> Floats:
    """Packing is several times faster than numpy's own conversion, but takes no null."""
    try:
        flat = np.frombuffer(bytearray().join(starmap(struct.Struct(f"{width}d").pack, map(astuple, rows))))
    except struct.error:
        flat = np.fromiter(chain.from_iterable(map(astuple, rows)), np.float64, len(rows) * width)
    return flat.reshape(len(rows), width)


def channels_in(payload: bytes | None) -> Collection[str] | None:
    """Every channel that a reading names, the model's or not. None if it is no reading."""
    with suppress(ValueError):
        fields = pydantic_core.from_json(unwrapped(payload or b""))
        if isinstance(fields, dict) and isinstance(values := fields.get("values"), dict):
            return values.keys()
        if isinstance(fields, dict) and fields.keys().isdisjoint(["values", "value", "event"]):
            return fields.keys() - Reading.model_fields.keys() or None
    return None


class MessageDecoder:
    def __init__(self, channels: Sequence[str]) -> None:
        self.channels = channels
        self._usual: Any = None
        self._no_values: Any = None
        try:
            reading, values = _usual_reading(channels)
            self._usual = reading
            self._decode, self._no_values = msgspec.json.Decoder(reading).decode, values()
        except ValueError:  # msgspec cannot match a name that holds a quote or a control character.
            self._decode = _refuse_all

    def decode(self, payloads: Sequence[Any], keys: Sequence[bytes | None] | None = None) -> Decoded:
        """A payload is bytes, or None for a tombstone. Where a message has a key, it has to be its engine."""
        try:
            if max(map(len, payloads), default=0) <= maximum.MESSAGE_BYTES and all(
                map(bytes.isascii, payloads)
            ):
                batch = self._usual_batch(list(map(self._decode, payloads)))
                if keys is None or all(map(is_key_of, keys, batch.flights.engines)):
                    return batch
        except (ValueError, TypeError, RecursionError):
            pass
        unread: list[Any] = []
        messages = [self._decode_one(payload, unread) for payload in payloads]
        for k, key in enumerate(keys or ()):
            if isinstance(messages[k], RejectedError) or not key:
                continue
            if not is_key_of(key, engine := str(messages[k].engine)):
                messages[k] = wrong_key(key, engine)
        return self._sort(messages, unread)

    def convert(self, messages: Sequence[Reading | Event | Mapping[str, Any]]) -> Decoded:
        """As `decode`, for messages that are already objects."""
        unread: list[Any] = []
        return self._sort([self._validate(message, unread) for message in messages], unread)

    def usual_reading(self, message: object) -> Any:
        """With its `values` in the order of the channels. None for an event, or what `convert` would refuse."""
        fields = vars(message) if type(message) is Reading else message
        if self._usual is None or type(fields) is not dict:
            return None
        try:
            reading = msgspec.convert(fields, self._usual)
        except ValueError:
            checked = None if type(message) is Reading else self._validate(message, [])
            return self.usual_reading(checked) if type(checked) is Reading else None
        return None if reading.values == self._no_values else reading

    def arrange(self, flights: Flights) -> Decoded:
        """As `decode`, for messages that are already in columns."""
        if len(flights) and not flights.spelt(self.channels):
            raise InputError(
                f"the data has none of the model's channels: {mismatch(flights.channels, self.channels)}"
            )
        event_positions = [row + k for k, (row, _) in enumerate(flights.events)]
        positions = np.delete(np.arange(len(flights) + len(flights.events)), event_positions)
        arranged = replace(
            flights.with_channels(self.channels),
            engines=[*map(str, flights.engines)],
            cycles=ints(flights.cycles),
        )
        return Decoded(arranged, positions, event_positions)

    def _usual_batch(self, readings: list[Any]) -> Decoded:
        times, unread = _times([reading.time for reading in readings])
        values = [reading.values for reading in readings]
        if self._no_values in values:
            raise ValueError
        flights = Flights(
            engines=[str(reading.engine) for reading in readings],
            cycles=ints([reading.cycle for reading in readings]),
            channels=self.channels,
            values=_as_table(values, len(self.channels)),
            times=times,
            phases=_phases(readings),
        )
        return Decoded(flights, np.arange(len(readings)), unread_times=unread)

    def _decode_one(self, payload: bytes | None, unread: list[Any]) -> Any:
        if payload is None:
            return RejectedError("malformed", "a tombstone holds no message")
        if len(payload) > maximum.MESSAGE_BYTES:
            return RejectedError("too_large", f"a message may have {maximum.MESSAGE_BYTES:,} bytes at most")
        content = unwrapped(payload)
        with suppress(ValueError, RecursionError):
            reading = self._decode(content.decode())  # msgspec does not check the text that it skips.
            if reading.values != self._no_values:
                return reading
        try:
            fields = pydantic_core.from_json(content)
        except ValueError as error:
            return not_json(payload, error)
        return self._validate(fields, unread)

    def _validate(self, fields: Any, unread: list[Any]) -> Reading | Event | RejectedError:
        sent: Any = fields.values if isinstance(fields, Reading) else {}
        if isinstance(fields, Mapping):
            fields = dict(fields)
            if "values" not in fields and not fields.keys().isdisjoint(self.channels):
                fields["values"] = dict(fields)  # A flat record.
            if isinstance(sent := fields.get("values"), Mapping):
                fields["values"] = {name: known_or_none(sent[name]) for name in self.channels if name in sent}
        elif not isinstance(fields, Reading | Event):
            return RejectedError("invalid", "a message is an object with an engine, a cycle and values")
        try:
            message = parse_message(fields)
        except ValidationError as error:
            return RejectedError("invalid", first_problem(error) + layout_remedy(dict(fields)))
        if isinstance(message, Reading) and message.values.keys().isdisjoint(self.channels):
            remedy = f"if each message holds one tag, {ONE_TAG_REMEDY}" if len(sent) == 1 else "rename them"
            return RejectedError(
                "invalid", f"none of the model's channels: {mismatch(sent, self.channels)}; {remedy}"
            )
        if isinstance(fields, dict) and message.time is None and fields.get("time") is not None:
            unread.append(fields["time"])
        return message

    def _sort(self, messages: list[Any], unread: list[Any]) -> Decoded:
        readings, rows, positions, events, event_positions, refused = [], [], [], [], [], {}
        for position, message in enumerate(messages):
            if isinstance(message, RejectedError):
                refused[position] = message
            elif type(message) is Event:
                events.append((len(readings), message))
                event_positions.append(position)
            else:
                readings.append(message)
                positions.append(position)
                values = message.values
                rows.append(
                    [*map(values.get, self.channels)] if isinstance(values, dict) else astuple(values)
                )
        times, more_unread = _times([reading.time for reading in readings])
        flights = Flights(
            engines=[str(reading.engine) for reading in readings],
            cycles=ints([reading.cycle for reading in readings]),
            channels=self.channels,
            values=floats(rows).reshape(len(rows), len(self.channels)),
            times=times,
            phases=_phases(readings),
            events=events,
        )
        return Decoded(flights, ints(positions), event_positions, refused, unread + more_unread)
