"""The kinds of data that the library's functions take. Any other raises, since it would give an empty answer."""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ..flights import Flights
from ..messages import Event, Reading
from .frames import Frame, is_frame, recording_of_frame
from .layout import UNSTATED, Layout
from .naming import installed_naming
from .notes import held
from .recording import flights_of

AnyMessage = Reading | Event | Mapping[str, Any]
DataFrame = Any
"""Of pandas, polars or Arrow, none of which has to be installed."""


def _wrong_kind(caller: str, given: str, remedy: str) -> TypeError:
    return TypeError(f"{caller} takes Flights, a DataFrame or a list of messages, and got {given}; {remedy}")


def _checked(messages: Iterator[Any], caller: str) -> Iterator[Any]:
    """One bad message among others is refused on its own. A batch with no message at all is the caller's slip."""
    leading = []
    for each in messages:
        leading.append(each)
        if isinstance(each, Reading | Event | Mapping):
            return chain(leading, messages)
    if leading:
        given = f"items of type {type(leading[0]).__name__}"
        raise _wrong_kind(caller, given, "make each a dict or a Reading, or join them in one table")
    return iter(())


def flights_or_messages(
    data: object,
    caller: str,
    wanted: Collection[str] = (),
    told: set[str] | None = None,
    layout: Layout = UNSTATED,
) -> Flights | Iterator[AnyMessage]:
    """A table's channels are spelt as those `wanted`. Notes on it that were `told` are not repeated."""
    if isinstance(data, Flights):
        return data
    if is_frame(data):
        with held(told):
            naming = installed_naming()
            return flights_of(recording_of_frame(Frame(data), layout, naming, wanted), naming, wanted)
    kind = type(data).__name__
    if isinstance(data, str | bytes | os.PathLike):
        raise _wrong_kind(caller, f"a {kind}", "for a file, give onwing.replay.read(path)")
    if isinstance(data, Reading | Event | Mapping):
        raise _wrong_kind(caller, f"one {kind}", "put a message in a list, or make a DataFrame of columns")
    if isinstance(data, np.ndarray) and data.dtype != object:
        raise _wrong_kind(
            caller, "an array", "name its columns in Flights(engines, cycles, channels, values)"
        )
    if not isinstance(data, Iterable):
        raise _wrong_kind(caller, "None" if data is None else f"a value of type {kind}", "give one of those")
    return _checked(iter(data), caller)


def as_flights(data: object, caller: str, wanted: Collection[str] = ()) -> Flights:
    given = flights_or_messages(data, caller, wanted)
    return given if isinstance(given, Flights) else Flights.from_messages(given)
