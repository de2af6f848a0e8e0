"""Reading a fleet file, also while a worker writes to it. Only `forecast` and `history` load the compiled code."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from ..engine import Flights, Model
from ..engine.arrays import ints
from ..engine.columns import LEVEL_NAMES
from ..engine.journal.channels import as_table
from ..engine.journal.entry import BEFORE, Entry, in_order, phase_rank
from ..engine.messages import ENDINGS, AlertLevel, EventName
from ..engine.scenario import Scenario
from .fleet_database import FleetDatabase
from .store import FLEET_FILE, format_of


class Waiting(msgspec.Struct, omit_defaults=True):
    cycle: int | None
    what: str
    time: str | None = None
    """Of an event that came with no cycle."""

    @property
    def place(self) -> str:
        return f"of {(self.time or '')[:10]}" if self.cycle is None else f"at cycle {self.cycle:,}"


class Latest(NamedTuple):
    engine: str
    updated: str
    """When its prediction last changed."""
    ending: str | None
    """The overhaul, failure or removal that no flight has followed."""
    is_retired: bool
    cycles_per_day: float | None
    waiting: list[Waiting]
    """The events that lie ahead of its flights."""
    prediction: bytes | None
    """As a worker publishes it. A retired engine keeps its last, and one with no flight has none."""


class Said(NamedTuple):
    """Part of a row of the view `forecasts`."""

    engine: str
    cycle: int
    time: str | None
    said_at: str
    model: str
    alert: AlertLevel
    rul_p50: float | None


class Ending(NamedTuple):
    event: EventName
    cycle: int
    time: str | None


def is_fleet_file(path: object) -> bool:
    """Also for a format that is too new, so that opening it says so."""
    return isinstance(path, str | os.PathLike) and format_of(path) >= FLEET_FILE


def _latest(file: FleetDatabase, after: int) -> list[Latest]:
    columns = "engine, updated, ending, is_retired, cycles_per_day, waiting, CAST(prediction AS BLOB)"
    rows = file.db.execute(f"SELECT {columns} FROM engines WHERE changed > ?", (after,))
    return [
        Latest(
            engine,
            updated,
            ending,
            bool(retired),
            use,
            msgspec.json.decode(waiting, type=list[Waiting]),
            line,
        )
        for engine, updated, ending, retired, use, waiting, line in rows
    ]


class FleetReader:
    """Each call reads one committed state of the file, and keeps nothing open. Any thread may call."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    @contextmanager
    def _opened(self) -> Iterator[FleetDatabase]:
        with closing(FleetDatabase(self.path)) as file, file.explained():
            file.begin()
            yield file

    def model(self) -> Model:
        with self._opened() as file:
            return file.model()

    def latest(self, after: int = 0) -> tuple[int, list[Latest]]:
        """The number of the last commit, and the engines that have changed since the commit `after`."""
        with self._opened() as file:
            commits = file.fact("commits", 0)
            return commits, [] if commits == after else _latest(file, after)

    def forecast(self, scenario: Scenario) -> list[Latest]:
        """Every engine as `latest` has it, but with the prediction for this scenario."""
        from ..engine.blueprint import require_levels
        from .keeper import Keeper

        with self._opened() as file:
            require_levels(file.model())
            every, keeper = _latest(file, 0), Keeper(file, None, None)
        outcome = keeper.journal.forecast([each.engine for each in every], scenario)
        lines = dict(zip(outcome.engines, keeper.pool.json_lines(outcome).splitlines(), strict=True))
        return [each._replace(prediction=lines.get(each.engine, each.prediction)) for each in every]

    def lead_times(self) -> dict[str, int]:
        """Of each alert level, in cycles."""
        with self._opened() as file:
            times = file.settings().alerts.lead_times_for(file.model().life_factor)
        return dict(zip(LEVEL_NAMES[1:], times, strict=True))

    def said(self, most: int) -> list[Said]:
        """The newest forecasts on record, in the order in which they were made."""
        with self._opened() as file:
            query = f"SELECT {', '.join(Said._fields)} FROM said ORDER BY rowid DESC LIMIT ?"
            return [Said(*row) for row in file.db.execute(query, (most,))][::-1]

    def endings(self, engine: str) -> list[Ending]:
        """Its overhauls, failures and removals that stand, in order."""
        query = f"""SELECT event, cycle, time FROM journal
            WHERE engine = ? AND counter >= 0 AND event IN {ENDINGS} ORDER BY counter, cycle, number"""
        with self._opened() as file:
            return [Ending(*row) for row in file.db.execute(query, (engine,))]

    def flights(self, engines: Sequence[str] | None = None) -> Flights:
        """The corrected history, engine by engine, with each event in its place."""
        with self._opened() as file:
            every = (engine for (engine,) in file.db.execute("SELECT engine FROM engines").fetchall())
            channels, rank = file.channels(), phase_rank(file.model().phases)
            names, cycles, times, phases, events, tables = [], [], [], [], [], [np.empty((0, len(channels)))]
            for engine in every if engines is None else engines:
                ordered = in_order(_with_the_older(file.journals.since(engine, 0)), rank)
                for entry in ordered:
                    if entry.event:
                        events.append((len(names), entry.as_event()))
                    else:
                        names.append(engine)
                        cycles.append(entry.cycle)
                        times.append(entry.time)
                        phases.append(entry.phase)
                tables.append(
                    as_table([each.content for each in ordered if not each.event], range(len(channels)))
                )
        values = np.vstack(tables)
        flights = Flights(
            names,
            ints(cycles),
            channels,
            values,
            times,
            events=events,
            phases=phases if any(phases) else None,
        )
        return flights.with_channels(
            [name for k, name in enumerate(channels) if not np.isnan(values[:, k]).all()]
        )

    def history(self, engine: str) -> bytes:
        """The prediction after each reading of the corrected history, by today's model, as JSON Lines."""
        from ..engine.actors.pool import ActorPool
        from ..engine.journal.journal import Journal

        with self._opened() as file:
            pool = ActorPool(file.model(), file.settings())
            return pool.json_lines(Journal(pool, file.journals, channels=file.channels()).history(engine))


def _with_the_older(entries: list[Entry]) -> list[Entry]:
    """Those from before the snapshot at which the journal begins are history too."""
    taken = {(each.cycle, each.kind) for each in entries if each.counter == 0}
    for entry in sorted(entries, key=lambda each: each.number):
        if entry.counter == BEFORE and (entry.cycle, entry.kind) not in taken:
            entry.counter = 0
            taken.add((entry.cycle, entry.kind))
    return entries
