"""Many readings as one table."""

import sys
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from heapq import merge
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from .arrays import Bools, Floats, Ints, ints
from .errors import InputError, first_problem
from .messages import ENDINGS, Event, Reading, parse_message
from .times import moments_of


def spellings(given: Iterable[str], wanted: Sequence[str]) -> dict[str, str]:
    """For each wanted name, the given one that is the same, or else the same but for case and outer spaces."""
    exact = {name: name for name in given if isinstance(name, str)}
    loose = {name.strip().casefold(): name for name in exact if name not in wanted}
    return {
        name: found for name in wanted if (found := exact.get(name) or loose.get(name.strip().casefold()))
    }


def engine_names(engines: object) -> list[str]:
    """Ids as the text that messages have, whether they came as text or as numbers."""
    given = engines if isinstance(engines, Iterable) else [engines]
    return [each if type(each) is str else _as_text(each) for each in given]


def _as_text(engine: Any) -> str:
    engine = engine.as_py() if hasattr(engine, "as_py") else engine
    return str(int(engine) if isinstance(engine, float | np.floating) and engine.is_integer() else engine)


def known_or_none(value: Any) -> Any:
    """pandas's NA is a missing value, which pydantic does not know."""
    return None if type(value).__name__ == "NAType" else value


def _identity(event: Event) -> tuple[object, ...]:
    return event.engine, event.cycle, event.event, event.action, event.sensor


def no_readings_of(engine: str, flown: Iterable[str]) -> InputError:
    return InputError(
        f'engine "{engine}" has an event but no readings; '
        f"correct or delete the event (the data's engines include {', '.join(list(flown)[:12])})"
    )


def moments_in(flights: "Flights") -> Floats:
    """Each row's time in seconds since 1970, or NaN."""
    return np.array(moments_of(flights.times or [None] * len(flights)), float)


class Ending(NamedTuple):
    """What a file's labels say of an engine at its last row. No prediction reads it."""

    cycle: int
    """Of that row."""
    left: int
    """The cycles from there to its failure."""
    exact: bool
    """If not, the engine was still running, and has at least `left` to go."""
    cap: int | None = None
    """The life left at which the file's labels stop rising."""
    source: str = "the data's own labels"


@dataclass(frozen=True, eq=False)
class Flights:
    """Readings in columns, one row a reading. Iterating gives each row as a `Reading`.

    Example:

    >>> import numpy as np
    >>> flights = Flights(["11", "11"], np.array([1, 2]), ["egt_margin"], np.array([[59.5], [np.nan]]))
    >>> [(reading.cycle, reading.values) for reading in flights]
    [(1, {'egt_margin': 59.5}), (2, {'egt_margin': None})]
    """

    engines: Sequence[str]
    cycles: Ints
    channels: Sequence[str]
    values: Floats
    """One column a channel, with NaN for a value that is not known."""
    times: Sequence[str | None] | None = None
    conditions: Sequence[str] = ()
    """The channels that say how the engine was flown, and not how worn it is."""
    events: Sequence[tuple[int, Event]] = ()
    """Each event, after the number of rows that came before it."""
    endings: Mapping[str, Ending] = field(default_factory=dict)
    """For the engines of which the file tells whether they failed. They hold for any part of its rows."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """A file's own names for channels that were renamed as it was read, each with its channel."""
    phases: Sequence[str | None] | None = None
    """Of the flight, such as takeoff or cruise, where a cycle has several readings."""

    def __post_init__(self) -> None:
        rows = len(self.engines)
        if rows and type(next(iter(self.engines))) is not str:
            object.__setattr__(self, "engines", engine_names(self.engines))
        if np.shape(self.cycles) != (rows,) or np.shape(self.values) != (rows, len(self.channels)):
            raise InputError("flights need one engine and one cycle a row, and one column a channel")
        if self.times is not None and len(self.times) != rows:
            raise InputError("flights need one time a row, or none at all")
        if self.phases is not None and len(self.phases) != rows:
            raise InputError("flights need one phase a row, or none at all")

    @classmethod
    def from_messages(cls, messages: Iterable[Reading | Event | Mapping[str, Any]]) -> "Flights":
        """Gather readings and events, as objects or as dicts, in the order given.

        Example:

        >>> reading = {"engine": "11", "cycle": 1, "values": {"egt_margin": 59.5, "oat": 21.0}}
        >>> wash = {"engine": "11", "cycle": 1, "event": "maintenance", "action": "wash"}
        >>> Flights.from_messages([reading, wash])
        <Flights: 1 readings of 1 engines, 2 channels, 1 events>
        """
        engines, cycles, times, phases, events = [], [], [], [], []
        columns: dict[str, array[float]] = {}  # Readings as objects would take ten times the memory.
        for number, fields in enumerate(messages, 1):
            if isinstance(fields, dict) and isinstance(sent := fields.get("values"), dict):
                fields = fields | {"values": {name: known_or_none(value) for name, value in sent.items()}}
            try:
                message = parse_message(fields)
            except ValidationError as error:
                raise InputError(f"message {number}: {first_problem(error)}") from None
            if isinstance(message, Event):
                events.append((len(engines), message))
                continue
            for name in message.values:
                if name not in columns:
                    columns[name] = array("d", [np.nan]) * len(engines)
            for name, column in columns.items():
                column.append(np.nan if (value := message.values.get(name)) is None else value)
            engines.append(sys.intern(message.engine))
            cycles.append(message.cycle)
            times.append(message.time)
            phases.append(message.phase and sys.intern(message.phase))
        channels, values = list(columns), np.empty((len(engines), len(columns)))
        for k, name in enumerate(channels):
            values[:, k] = columns.pop(name)
        return cls(
            engines,
            ints(cycles),
            channels,
            values,
            times,
            events=events,
            phases=phases if any(phases) else None,
        )

    def __repr__(self) -> str:
        return (
            f"<Flights: {len(self):,} readings of {len(set(self.engines)):,} engines, "
            f"{len(self.channels):,} channels, {len(self.events):,} events>"
        )

    def __len__(self) -> int:
        return len(self.engines)

    def __iter__(self) -> Iterator[Reading]:
        for row, engine in enumerate(self.engines):
            yield Reading(
                engine=engine,
                cycle=int(self.cycles[row]),
                time=self.times[row] if self.times else None,
                phase=self.phases[row] if self.phases else None,
                values=self.named(row),
            )

    def named(self, row: int) -> dict[str, Any]:
        """A row's values by name. A channel that has an alias is given under both, for models of either."""
        values = dict(zip(self.channels, self.values[row].tolist(), strict=True))
        return values | {alias: values[name] for alias, name in self.aliases.items() if name in values}

    def spelt(self, names: Sequence[str]) -> dict[str, str]:
        """The channel that each of these names stands for, where there is one."""
        aliased = {name: self.aliases[name] for name in names if self.aliases.get(name) in self.channels}
        return aliased | spellings(self.channels, names)

    def columns(self, names: Sequence[str]) -> Floats:
        """The values of these channels, in this order. A channel that the table lacks is all NaN."""
        if tuple(names) == tuple(self.channels):
            return np.require(self.values, np.float64, ["C", "W"])
        table = np.full((len(self), len(names)), np.nan)
        found = self.spelt(names)
        for column, name in enumerate(names):
            if name in found:
                table[:, column] = self.values[:, self.channels.index(found[name])]
        return table

    def with_channels(self, names: Sequence[str]) -> "Flights":
        conditions = [name for name in self.conditions if name in names]
        return replace(self, channels=names, values=self.columns(names), conditions=conditions)

    def take(self, rows: Ints | Bools) -> "Flights":
        """Return the rows that a mask or an array of row numbers picks, in that order, without the events.

        Example, with `flights` from help(onwing.engine):

        >>> flights.take(flights.cycles <= 10)
        <Flights: 50 readings of 5 engines, 1 channels, 0 events>
        """
        chosen = np.arange(len(self))[rows].tolist()
        return replace(
            self,
            engines=[self.engines[row] for row in chosen],
            cycles=self.cycles[rows],
            values=self.values[rows],
            times=[self.times[row] for row in chosen] if self.times else None,
            phases=[self.phases[row] for row in chosen] if self.phases else None,
            events=(),
        )

    def of_engines(self, engines: Iterable[str | int]) -> "Flights":
        """Return the readings and events of these engines.

        Example, with `flights` from help(onwing.engine):

        >>> flights.of_engines(["1", "2"])
        <Flights: 400 readings of 2 engines, 1 channels, 0 events>
        """
        wanted = set(engine_names(engines))
        if unknown := sorted(wanted.difference(self.engines)):
            known = ", ".join(list(dict.fromkeys(self.engines))[:12])
            raise InputError(f'there is no engine "{unknown[0]}" in the data; its engines include {known}')
        kept = np.array([engine in wanted for engine in self.engines], dtype=bool)
        return self.where(kept, lambda event: event.engine in wanted)

    def where(self, kept: Bools, keeps: Callable[[Event], bool]) -> "Flights":
        """The `kept` rows, and the events that `keeps` accepts, each in its place among them."""
        before = np.concatenate([[0], np.cumsum(kept)])
        events = [(int(before[row]), event) for row, event in self.events if keeps(event)]
        return replace(self.take(kept), events=events)

    def rows_by_engine(self) -> dict[str, Ints]:
        """Each engine's rows, in the table's order."""
        numbers = {engine: k for k, engine in enumerate(dict.fromkeys(self.engines))}
        engines = np.fromiter(map(numbers.__getitem__, self.engines), np.int64, len(self))
        parts = np.split(np.argsort(engines, kind="stable"), np.cumsum(np.bincount(engines)))
        return dict(zip(numbers, parts[:-1], strict=True))

    def with_events(self, events: Iterable[Event]) -> "Flights":
        """Return a copy with these events too, each after its engine's readings up to its cycle.

        An event that the flights already hold is not added again.

        Example, with `flights` from help(onwing.engine):

        >>> from onwing.engine import Event
        >>> flights.with_events([Event(engine="1", cycle=120, event="maintenance", action="wash")])
        <Flights: 1,000 readings of 5 engines, 1 channels, 1 events>
        """
        rows = self.rows_by_engine()
        reached = {engine: np.maximum.accumulate(self.cycles[own]) for engine, own in rows.items()}
        ended = {event.engine for _, event in self.events if event.event in ENDINGS}
        restarted = {engine for engine in ended & set(rows) if (np.diff(self.cycles[rows[engine]]) < 0).any()}
        held, added = {_identity(event) for _, event in self.events}, []
        for event in sorted(events, key=lambda event: (event.cycle, event.event in ENDINGS)):
            if event.engine not in rows:
                raise no_readings_of(event.engine, rows)
            if event.engine in restarted:
                raise InputError(
                    f'the cycles of engine "{event.engine}" start again, so cycle {event.cycle} may be in '
                    "either life; put its events in the log itself"
                )
            if _identity(event) not in held:
                held.add(_identity(event))
                own, flown = rows[event.engine], np.searchsorted(reached[event.engine], event.cycle, "right")
                added.append((int(own[flown - 1] + 1 if flown else own[0]), event))
        added.sort(key=lambda placed: placed[0])
        joined = merge(added, self.events, key=lambda placed: (placed[0], placed[1].cycle))
        return replace(self, events=[*joined])
