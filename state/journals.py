"""The journals in a fleet file."""

import sqlite3
import zlib
from collections.abc import Collection, Iterable, Sequence
from itertools import starmap

from msgspec.structs import astuple

from ..engine.journal.entry import Entry
from ..engine.journal.store import Saved

_SELECT = "SELECT * FROM journal WHERE engine = ? AND cycle BETWEEN ? AND ?"
_NEAR = 32
"""Cycles that lie closer than this are looked up together."""


def sealed(content: bytes) -> bytes:
    """With a checksum, since SQLite does not notice a changed byte."""
    return content + zlib.crc32(content).to_bytes(4)


def unsealed(stored: bytes) -> bytes:
    if not isinstance(stored, bytes) or stored != sealed(stored[:-4]):
        raise sqlite3.DatabaseError("a record fails its checksum")
    return stored[:-4]


class SqliteJournals:
    """A `JournalStore`. Its caller begins and commits the transactions, and may give it another connection."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def add(self, entries: Sequence[Entry]) -> None:
        self.db.executemany(
            "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", map(astuple, entries)
        )

    def move(self, entries: Sequence[Entry]) -> None:
        moves = [(entry.counter, entry.number) for entry in entries]
        self.db.executemany("UPDATE journal SET counter = ? WHERE number = ?", moves)

    def at(self, engine: str, cycles: Collection[int]) -> list[Entry]:
        spans: list[list[int]] = []
        for cycle in sorted(cycles):
            if spans and cycle - spans[-1][1] < _NEAR:
                spans[-1][1] = cycle
            else:
                spans.append([cycle, cycle])
        return [
            Entry(*row)
            for span in spans
            for row in self.db.execute(_SELECT, (engine, *span))
            if row[2] in cycles
        ]

    def since(self, engine: str, cycle: int) -> list[Entry]:
        return list(starmap(Entry, self.db.execute(_SELECT, (engine, cycle, 1 << 62))))

    def save(self, checkpoints: Sequence[Saved]) -> None:
        rows = [saved._replace(content=sealed(saved.content)) for saved in checkpoints]
        self.db.executemany("INSERT INTO checkpoints VALUES (?, ?, ?, ?, ?)", rows)

    def checkpoint(self, engine: str, counter: int, cycle: int) -> bytes | None:
        row = self.db.execute(
            "SELECT content FROM checkpoints WHERE engine = ? AND (counter, cycle) <= (?, ?) "
            "ORDER BY counter DESC, cycle DESC LIMIT 1",
            (engine, counter, cycle),
        ).fetchone()
        return row and unsealed(row[0])

    def forget(self, engine: str, first: int, last: int) -> None:
        self.db.execute(
            "DELETE FROM checkpoints WHERE engine = ? AND serial BETWEEN ? AND ?", (engine, first, last)
        )

    def checkpoints(self, engine: str) -> Iterable[Saved]:
        rows = self.db.execute("SELECT * FROM checkpoints WHERE engine = ? ORDER BY serial", (engine,))
        return [saved._replace(content=unsealed(saved.content)) for saved in starmap(Saved, rows)]

    def count_readings(self, engine: str) -> int:
        query = "SELECT count(*) FROM journal WHERE engine = ? AND event IS NULL AND counter >= 0"
        return self.db.execute(query, (engine,)).fetchone()[0]
