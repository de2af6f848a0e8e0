"""The journals in a fleet file."""

import sqlite3
import zlib
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, starmap
from typing import Any

from msgspec.structs import astuple

from ..engine.journal.entry import Entry
from ..engine.journal.store import Saved
from ..engine.times import moments_of

_SELECT = "SELECT * FROM journal WHERE engine = ? AND cycle BETWEEN ? AND ?"
_ROWS_A_CALL = 96
"""With ten columns, that is within the 999 parameters that any SQLite takes."""
_NEAR = 32
"""Cycles that lie closer than this are looked up together."""


def sealed(content: bytes) -> bytes:
    """With a checksum, since SQLite does not notice a changed byte."""
    return content + zlib.crc32(content).to_bytes(4)


def unsealed(stored: bytes) -> bytes:
    if not isinstance(stored, bytes) or stored != sealed(stored[:-4]):
        raise sqlite3.DatabaseError("a record fails its checksum")
    return stored[:-4]


def _entries(rows: Sequence[Any]) -> list[Entry]:
    moments = moments_of([row[3] for row in rows])
    return [Entry(*row[:4], moment, *row[4:]) for row, moment in zip(rows, moments, strict=True)]  # pyright: ignore[reportCallIssue]


class SqliteJournals:
    """A `JournalStore`. Its caller begins and commits the transactions, and may give it another connection."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db

    def add(self, entries: Sequence[Entry]) -> None:
        """Python is slow to bind a null, so columns that hold nothing are left out, and many rows go at once.

        OR FAIL spares SQLite a copy of each page that it changes. The caller undoes the whole transaction anyway.
        """
        for start in range(0, len(entries), _ROWS_A_CALL):
            columns = zip(
                Entry.__struct_fields__,
                zip(*map(astuple, entries[start : start + _ROWS_A_CALL]), strict=True),
                strict=True,
            )
            filled = {name: own for name, own in columns if name != "moment" and own.count(None) < len(own)}
            count, row = len(filled["number"]), f"({', '.join('?' * len(filled))})"
            insert, rows = (
                f"INSERT OR FAIL INTO journal ({', '.join(filled)}) VALUES ",
                zip(*filled.values(), strict=True),
            )
            if count == _ROWS_A_CALL:
                self.db.execute(insert + ", ".join([row] * count), list(chain.from_iterable(rows)))
            else:
                self.db.executemany(insert + row, rows)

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
        return _entries(
            [row for span in spans for row in self.db.execute(_SELECT, (engine, *span)) if row[2] in cycles]
        )

    def since(self, engine: str, cycle: int) -> list[Entry]:
        return _entries(self.db.execute(_SELECT, (engine, cycle, 1 << 62)).fetchall())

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
