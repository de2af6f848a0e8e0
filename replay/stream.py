"""Recorded flights as a stream of messages, multiplied and paced."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ..engine import Flights
from ..engine.tables.layout import UNSTATED, Layout
from ..engine.tables.recording import Split
from .readers.files import JSON, read_flights, reader_of
from .readers.records import are_lines_of_messages
from .readers.text import is_plain, read_text, start_of

_LARGEST_BURST = 1024
_BURSTS_A_SECOND = 100


def _fields(flights: Flights) -> Iterator[tuple[str, dict[str, Any]]]:
    events = defaultdict(list)
    for row, event in flights.events:
        events[row].append((event.engine, event.model_dump(exclude={"engine"}, exclude_none=True)))
    for row, (engine, cycle) in enumerate(zip(flights.engines, flights.cycles.tolist(), strict=True)):
        yield from events.get(row, ())
        when = {"time": flights.times[row]} if flights.times and flights.times[row] else {}
        when |= {"phase": flights.phases[row]} if flights.phases and flights.phases[row] else {}
        yield engine, {"cycle": cycle, **when, "values": flights.named(row)}
    yield from events.get(len(flights), ())


def messages(flights: Flights, copies: int = 1) -> Iterator[bytes]:
    """Each reading and event, once for every copy of its engine. Copies of engine 7 are 7, 7~2, 7~3 and so on."""
    encode = msgspec.json.Encoder().encode  # It writes NaN as null.
    for engine, fields in _fields(flights):
        rest = b"," + encode(fields)[1:]
        for copy in range(1, copies + 1):
            name = f"{engine}~{copy}" if copy > 1 else engine
            yield b'{"engine":' + encode(name) + rest


def converted(
    path: Path,
    channels: Sequence[str],
    split: Split = "test",
    events: str | None = None,
    layout: Layout = UNSTATED,
) -> Iterator[bytes] | None:
    """A data file as messages for a model with these channels, or None if it is plain JSON Lines already."""
    if (
        events
        or layout != UNSTATED
        or reader_of(path) is not JSON
        or not are_lines_of_messages(start_of(path))
    ):
        return messages(read_flights(path, split, channels, events or None, layout))
    return None if is_plain(path) else map(str.encode, read_text(path).split("\n"))


def in_parts(flights: Flights, count: int) -> Iterator[Flights]:
    """Runs of its rows, each with the events that come before or among them."""
    edges = np.linspace(0, len(flights), count + 1).astype(int).tolist()
    for k, (start, end) in enumerate(pairwise(edges), 1):
        events = [(row - start, event) for row, event in flights.events if start <= row < end + (k == count)]
        yield replace(flights.take(np.arange(start, end)), events=events)


def paced(stream: Iterable[bytes], rate: float | None) -> Iterator[list[bytes]]:
    """The stream in bursts, at `rate` messages a second, or as fast as it is taken."""
    size = _LARGEST_BURST if rate is None else min(max(int(rate / _BURSTS_A_SECOND), 1), _LARGEST_BURST)
    remaining, start, sent = iter(stream), time.monotonic(), 0
    while burst := list(islice(remaining, size)):
        if rate is not None:
            time.sleep(max(start + sent / rate - time.monotonic(), 0))
        yield burst
        sent += len(burst)
