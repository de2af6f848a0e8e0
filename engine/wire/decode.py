"""Readings and events from JSON bytes.

msgspec decodes the usual message, several times faster than pydantic. Whatever it does not take
goes to the pydantic models, which alone decide what is valid and say why not.
"""

import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

import msgspec
import numpy as np
import pydantic_core
from msgspec.structs import astuple
from pydantic import ValidationError

from .. import limits
from ..arrays import Ints, floats, ints
from ..errors import InputError, RejectedError, first_problem
from ..flights import Flights, spellings
from ..messages import Event, Reading, parse_message


@dataclass
class Decoded:
    """A batch of messages, sorted by kind. Positions are places in the batch."""

    flights: Flights
    positions: Ints
    """Of each row of the flights."""
    event_positions: Sequence[int] = ()
    refused: dict[int, RejectedError] = field(default_factory=dict)


def _usual_reading(channels: Sequence[str]) -> tuple[Any, Any]:
    """The types of a reading and of its values, which have a field a channel."""
    number: Any = Annotated[float, msgspec.Meta(ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)]
    rename = {f"channel{k}": name for k, name in enumerate(channels)}
    values = msgspec.defstruct(
        "Values", [(key, number | None, math.nan) for key in rename], rename=rename, gc=False
    )
    engine = Annotated[str, msgspec.Meta(min_length=1, max_length=limits.ENGINE_ID_LENGTH)]
    fields: Any = [
        ("engine", engine | Annotated[int, msgspec.Meta(ge=0, le=1 << 62)]),
        ("cycle", Annotated[int, msgspec.Meta(ge=0, le=limits.CYCLE)]),
        ("values", values),
        ("time", str | None, None),
        ("event", None, None),
    ]
    return msgspec.defstruct("UsualReading", fields, gc=False), values


def _refuse_all(payload: bytes | str) -> Any:
    raise ValueError


def _is_key_of(key: bytes | None, engine: str) -> bool:
    return not key or key == engine.encode()


class MessageDecoder:
    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        self._no_values: Any = None
        try:
            reading, values = _usual_reading(channels)
            self._decode, self._no_values = msgspec.json.Decoder(reading).decode, values()
        except ValueError:  # msgspec cannot match a name that holds a quote or a control character.
            self._decode = _refuse_all

    def decode(self, payloads: Sequence[Any], keys: Sequence[bytes | None] | None = None) -> Decoded:
        """A payload is bytes, or None for a tombstone. Where a message has a key, it has to be its engine."""
        try:
            if max(map(len, payloads), default=0) <= limits.MESSAGE_BYTES and all(
                map(bytes.isascii, payloads)
            ):
                batch = self._usual_batch(list(map(self._decode, payloads)))
                if keys is None or all(map(_is_key_of, keys, batch.flights.engines)):
                    return batch
        except (ValueError, TypeError, RecursionError):
            pass
        messages = [self._decode_one(payload) for payload in payloads]
        for k, key in enumerate(keys or ()):
            if not isinstance(messages[k], RejectedError) and not _is_key_of(key, str(messages[k].engine)):
                messages[k] = RejectedError(
                    "invalid", f"the record's key is not its engine, {messages[k].engine!r}"
                )
        return self._sort(messages)

    def convert(self, messages: Sequence[Reading | Event | Mapping[str, Any]]) -> Decoded:
        """As `decode`, for messages that are already objects."""
        return self._sort([self._validate(message) for message in messages])

    def arrange(self, flights: Flights) -> Decoded:
        """As `decode`, for messages that are already in columns."""
        if len(flights) and not spellings(flights.channels, self._channels):
            raise InputError(
                f"the data has none of the model's channels: expected {', '.join(self._channels)}"
            )
        event_positions = [row + k for k, (row, _) in enumerate(flights.events)]
        positions = np.delete(np.arange(len(flights) + len(flights.events)), event_positions)
        arranged = replace(
            flights.with_channels(self._channels),
            engines=[*map(str, flights.engines)],
            cycles=ints(flights.cycles),
        )
        return Decoded(arranged, positions, event_positions)

    def _usual_batch(self, readings: list[Any]) -> Decoded:
        times = [reading.time for reading in readings]
        for time in set(times).difference([None]):
            datetime.fromisoformat(time)
        if self._no_values in [reading.values for reading in readings]:
            raise ValueError
        values = [value for reading in readings for value in astuple(reading.values)]
        flights = Flights(
            engines=[str(reading.engine) for reading in readings],
            cycles=ints([reading.cycle for reading in readings]),
            channels=self._channels,
            values=np.fromiter(values, np.float64, len(values)).reshape(len(readings), len(self._channels)),
            times=times,
        )
        return Decoded(flights, np.arange(len(readings)))

    def _decode_one(self, payload: bytes | None) -> Any:
        if payload is None:
            return RejectedError("malformed", "a tombstone holds no message")
        if len(payload) > limits.MESSAGE_BYTES:
            return RejectedError("too_large", f"a message may have {limits.MESSAGE_BYTES:,} bytes at most")
        try:
            reading = self._decode(payload.decode())  # msgspec does not check the text that it skips.
            if reading.time is not None:
                datetime.fromisoformat(reading.time)
            if reading.values != self._no_values:
                return reading
        except (ValueError, RecursionError):
            pass
        try:
            fields = pydantic_core.from_json(payload.removeprefix(codecs.BOM_UTF8))
        except ValueError as error:
            return RejectedError("malformed", f"not JSON in UTF-8: {error}")
        return self._validate(fields)

    def _validate(self, fields: Any) -> Reading | Event | RejectedError:
        if isinstance(fields, Mapping):
            fields = dict(fields)
            if isinstance(values := fields.get("values"), Mapping):
                fields["values"] = {name: values[name] for name in self._channels if name in values}
        elif not isinstance(fields, Reading | Event):
            return RejectedError("invalid", "a message is an object with an engine, a cycle and values")
        try:
            message = parse_message(fields)
        except ValidationError as error:
            return RejectedError("invalid", first_problem(error))
        if isinstance(message, Reading) and message.values.keys().isdisjoint(self._channels):
            return RejectedError(
                "invalid", f"none of the model's channels: expected {', '.join(self._channels)}"
            )
        return message

    def _sort(self, messages: list[Any]) -> Decoded:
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
                    [*map(values.get, self._channels)] if isinstance(values, dict) else astuple(values)
                )
        flights = Flights(
            engines=[str(reading.engine) for reading in readings],
            cycles=ints([reading.cycle for reading in readings]),
            channels=self._channels,
            values=floats(rows).reshape(len(rows), len(self._channels)),
            times=[reading.time for reading in readings],
            events=events,
        )
        return Decoded(flights, ints(positions), event_positions, refused)
