"""A fleet file that is open for work: its actors and journals in memory, and the commit that stores them."""

import json
import secrets
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice

from ..engine import InputError, Model, Settings
from ..engine.actors.backend import BackendName
from ..engine.actors.outcome import Outcome
from ..engine.actors.pool import ActorPool
from ..engine.columns import LEVEL_NAMES
from ..engine.errors import listing
from ..engine.journal.head import decode_head, encode
from ..engine.journal.journal import Journal
from ..engine.journal.stepping import CHECKPOINT_READINGS
from ..engine.model import text_of
from ..engine.wire.diagnosis import mismatch
from . import schema, snapshot
from .fleet_database import FleetDatabase, settings_text
from .journals import SqliteJournals, sealed, unsealed
from .store import FLEET_FILE, Position

_ENGINES_A_CALL, _READINGS_A_CALL = 1024, 30_000
_UPSERT = """INSERT INTO engines VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (engine) DO UPDATE SET
    changed = excluded.changed, ending = excluded.ending, is_retired = excluded.is_retired, head = excluded.head,
    cycles_per_day = excluded.cycles_per_day, waiting = excluded.waiting,
    updated = CASE WHEN excluded.prediction IS prediction THEN updated ELSE excluded.updated END,
    prediction = CASE WHEN excluded.is_retired THEN prediction ELSE excluded.prediction END"""
_SAY = f"""INSERT INTO said SELECT {schema.SAID} FROM (SELECT ? AS engine, ? AS updated, ? AS prediction) AS new
    WHERE NOT EXISTS (SELECT 1 FROM engines
        WHERE engine = new.engine AND prediction = new.prediction AND NOT is_retired)"""


class Keeper:
    """It is made within a transaction of `file`. A model or settings that are not given are the file's own."""

    def __init__(
        self,
        file: FleetDatabase,
        model: Model | None,
        settings: Settings | None,
        backend: BackendName = "compiled",
    ) -> None:
        self.file, self.changed, self._journals = file, set[str](), SqliteJournals(file.db)
        self._unproven: dict[str, int] = {}
        """The engines whose snapshots were of another model, with the readings that each stood for."""
        with file.explained():
            found = file.format()
            if found != FLEET_FILE and model is None:
                raise InputError(
                    f"{file.path}: it holds no model yet; give --model FILE, made by `onwing fit`"
                )
            if found != FLEET_FILE:
                file.add_the_tables()
            if settings is None or settings_text(settings) == "{}":
                settings = file.settings()
            self.pool = ActorPool(model or file.model(), settings, backend)
            self._facts = {"model_id": self.pool.blueprint.model.id, "settings": settings_text(settings)}
            self.is_stale = any(file.fact(name, own) != own for name, own in self._facts.items())
            """Whether the actors are of another model or other settings, and have to be stepped afresh."""
            self.serial: int = file.fact("commits", 0)
            self.seal: str | None = file.fact("seal")
            """Random, so that it tells the last commit from that of any other file."""
            heads = file.db.execute("SELECT engine, head FROM engines")
            self.journal = Journal(
                self.pool,
                self._journals,
                {engine: decode_head(unsealed(head)) for engine, head in heads},
                file.channels(),
                file.db.execute("SELECT coalesce(max(number), 0) + 1 FROM journal").fetchone()[0],
            )
            if found != FLEET_FILE:
                self._begin_at_the_snapshots()
            elif not self.is_stale:
                snapshot.restore_all(self.pool, file, "restore the file from a copy")

    def _begin_at_the_snapshots(self) -> None:
        """Of a plain state file."""
        for snapshots in self.file.snapshots():
            foreign = {
                engine: own for engine, own in snapshots if snapshot.is_of_another_model(self.pool, own)
            }
            snapshot.restore_from(
                self.pool, self.file, [each for each in snapshots if each[0] not in foreign], "restore it"
            )
            self._unproven |= {
                engine: int(snapshot.ledger_in(own)["seen"]) for engine, own in foreign.items()
            }
        self.journal.begin_at_the_actors()
        self.changed |= {*self.journal.heads, *self._unproven}

    def go_on_with(self, file: FleetDatabase) -> None:
        """Through a new connection to the same file, which nobody has changed."""
        self.file, self._journals.db = file, file.db

    def take_over(self, journal: Journal) -> None:
        """Commit another journal's actors and heads, in place of the file's. Its entries have been copied in."""
        self.journal, self.pool, self.changed = journal, journal.pool, set(journal.heads)
        self._facts["settings"] = settings_text(journal.pool.blueprint.settings)

    def step_afresh(self) -> Iterator[Outcome]:
        """Bring stale actors up to date from their journals alone. Yields their revisions, some engines at a time."""
        if not self.is_stale:
            return
        blueprint, heads, held = self.pool.blueprint, self.journal.heads, self.file.channels()
        sensors = blueprint.model.as_sent(blueprint.sensors)
        if set(held).isdisjoint(sensors) and any(map(self._journals.count_readings, heads)):
            raise InputError(
                f"{self.file.path}: its journals have none of this model's sensors: {mismatch(held, sensors)}; "
                "give a model that was fitted to them"
            )
        if (self.file.fact("model_id"), self.file.fact("layout")) != (blueprint.model.id, blueprint.layout):
            self._unproven |= self.journal.drop_the_snapshots()
        said = self.file.db.execute("SELECT engine, alert FROM latest")
        levels, engines, readings = {engine: LEVEL_NAMES.index(level) for engine, level in said}, [], 0
        for k, (engine, head) in enumerate(heads.items(), 1):
            engines.append(engine)
            readings += (head.progress.checkpoints + 1) * CHECKPOINT_READINGS
            if readings > _READINGS_A_CALL or k == len(heads):
                yield self.journal.step_afresh(engines, levels)
                engines, readings = [], 0
        self.changed, self.is_stale = self.changed | heads.keys(), False

    def _require_their_histories(self) -> None:
        """A snapshot stands for an engine's past, which must not be given up for a few of its latest flights."""
        short = [
            name for name, seen in self._unproven.items() if 2 * self._journals.count_readings(name) < seen
        ]
        if short:
            raise InputError(
                f"{self.file.path}: the past of engine {listing(short)} is held only "
                "as a snapshot, by another model or other [uncertainty] settings; keep to those, "
                "or give the whole history to `onwing update` together with the new ones"
            )
        self._unproven = {}

    def commit(self, positions: Mapping[str, Position] | None = None) -> None:
        """Store the changed engines, with what is now said of each, and end the transaction."""
        file, blueprint = self.file, self.pool.blueprint
        with file.explained():
            self._require_their_histories()
            self.serial, self.seal = self.serial + 1, secrets.token_hex(8)
            if file.fact("model_id") != blueprint.model.id:
                file.note(model=text_of(blueprint.model))
            file.note(**self._facts, layout=blueprint.layout, commits=self.serial, seal=self.seal)
            file.note_channels(self.journal.channels.names)
            file.write(snapshot.take(self.pool, self.changed), positions or {})
            remaining = iter(sorted(self.changed & self.journal.heads.keys()))
            while engines := list(islice(remaining, _ENGINES_A_CALL)):
                self._write_engines(engines)
            file.commit()
        self.changed = set()

    def _write_engines(self, engines: Collection[str]) -> None:
        outcome, now = self.journal.forecast(engines), datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        lines = dict(zip(outcome.engines, self.pool.json_lines(outcome).decode().split("\n"), strict=False))
        self.file.db.executemany(_SAY, [(engine, now, line) for engine, line in lines.items()])
        rows = []
        for engine in engines:
            head, line = self.journal.heads[engine], lines.get(engine)
            is_retired = line is None and (head.ending is not None or engine in self.pool.table.retired)
            events = [{"cycle": cycle, "what": what} for cycle, what in head.waiting]
            events += [{"cycle": None, "what": what, "time": time} for time, what in head.dated_waiting]
            waiting = json.dumps(events) if events else "[]"
            use = head.progress.use.cycles_per_day()
            rows.append(
                (engine, self.serial, now, head.ending, is_retired, use, waiting, line, sealed(encode(head)))
            )
        self.file.db.executemany(_UPSERT, rows)
