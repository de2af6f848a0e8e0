"""The SQLite file that holds a worker's snapshots, with the positions of its input and outputs."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..engine import InputError, OnwingError

SQLITE_HEADER = b"SQLite format 3\0"
PLAIN, FLEET_FILE = 1, 2
"""The formats, as in SQLite's user_version. The second adds journals, a model and forecasts to the first."""
APPLICATION_ID = int.from_bytes(b"ONWG")
TABLES = (
    "CREATE TABLE snapshots (engine TEXT PRIMARY KEY, snapshot BLOB NOT NULL)",
    "CREATE TABLE positions (name TEXT PRIMARY KEY, position TEXT NOT NULL, checksum INTEGER NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_UPSERT = (
    "INSERT INTO snapshots VALUES (?, ?) ON CONFLICT (engine) DO UPDATE SET snapshot = excluded.snapshot"
)
"""Without its target it would need SQLite 3.35, which is newer than RHEL 9's."""

Position = dict[str, Any]
TOTALS = "totals"
"""The name of the position that counts all predictions and sources so far."""


def _checksum(name: object, text: object) -> int:
    return zlib.crc32(f"{name} {text}".encode())


def format_of(path: str | os.PathLike[str]) -> int:
    """PLAIN or FLEET_FILE, or 0 for anything that is no state file. It never raises."""
    try:
        if not Path(path).is_file():
            return 0
        with closing(sqlite3.connect(f"{Path(path).resolve().as_uri()}?mode=rw", 1, uri=True)) as db:
            is_ours = db.execute("PRAGMA application_id").fetchone() == (APPLICATION_ID,)
            return db.execute("PRAGMA user_version").fetchone()[0] * is_ours
    except (sqlite3.Error, OSError, ValueError):
        return 0


class Database:
    """What a plain state file and a fleet file share."""

    def __init__(self, path: Path, mode: str = "rwc") -> None:
        self.path = path
        with self.explained():
            address = f"{path.resolve().as_uri()}?mode={mode}"
            self.db = sqlite3.connect(address, 1, isolation_level=None, check_same_thread=False, uri=True)
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def _open(self) -> None:
        raise NotImplementedError

    def format(self) -> int:
        """0 for a file that is still empty."""
        if self.db.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,):
            return 0
        if self.db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise InputError(f"{self.path}: another program's database; name another file")
        if (version := self.db.execute("PRAGMA user_version").fetchone()[0]) not in (PLAIN, FLEET_FILE):
            raise InputError(
                f"{self.path}: state format {version} is newer than this onwing reads; upgrade onwing"
            )
        return version

    def _use_a_log(self) -> None:
        self.db.execute("PRAGMA journal_mode = WAL")
        # A power cut may undo the last commits, whole. The outputs are then cut back further.
        self.db.execute("PRAGMA synchronous = NORMAL")

    def in_use(self) -> InputError:
        return InputError(
            f"{self.path}: in use by another worker or update; let it end, or give this one its own file"
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                raise self.in_use() from None
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise OnwingError(
                    f"{self.path}: {error}; free some space and start again from the last commit"
                ) from None
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
                raise InputError(f"{self.path}: {error}; check the folder and its permissions") from None
            raise InputError(
                f"{self.path}: not a state file, or a damaged one ({error}); restore it, or name another"
            ) from None

    def positions(self) -> dict[str, Position]:
        """SQLite does not notice a changed byte, and a wrong position would cut an output."""
        with self.explained():
            rows = self.db.execute("SELECT name, position, checksum FROM positions").fetchall()
            if any(checksum != _checksum(name, text) for name, text, checksum in rows):
                raise sqlite3.DatabaseError("a position fails its checksum")
        return {name: json.loads(text) for name, text, _ in rows}

    def snapshots(self) -> Iterator[list[tuple[str, bytes]]]:
        """All of them, some at a time."""
        with self.explained():
            cursor = self.db.execute("SELECT CAST(engine AS TEXT), CAST(snapshot AS BLOB) FROM snapshots")
            while rows := cursor.fetchmany(1024):
                yield rows

    def write(self, snapshots: Iterable[tuple[str, bytes | None]], positions: Mapping[str, Position]) -> None:
        """Within a transaction. A snapshot of None is deleted."""
        for engine, snapshot in snapshots:
            if snapshot is None:
                self.db.execute("DELETE FROM snapshots WHERE engine = ?", (engine,))
            else:
                self.db.execute(_UPSERT, (engine, snapshot))
        rows = [
            (name, text := json.dumps(position), _checksum(name, text))
            for name, position in positions.items()
        ]
        self.db.executemany("INSERT OR REPLACE INTO positions VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self.db.close()


class Store(Database):
    """A state file with no journals. One worker holds it at a time, until it closes it or dies."""

    def _open(self) -> None:
        if format_of(self.path) == FLEET_FILE:
            raise InputError(
                f"{self.path}: a fleet file, whose journals would fall behind; add --journal, or name another"
            )
        self.db.execute("PRAGMA page_size = 16384")
        self.db.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = not self.format()
        self._use_a_log()
        statements = [*TABLES, f"PRAGMA user_version = {PLAIN}"] * is_new
        self.db.executescript("; ".join(["BEGIN EXCLUSIVE", *statements, "COMMIT"]))

    def commit(
        self,
        snapshots: Iterable[tuple[str, bytes | None]],
        positions: Mapping[str, Position],
        afresh: bool = False,
        forget: bool = False,
    ) -> None:
        """Store all of this or none. `afresh` deletes all the old snapshots, and `forget` all the old positions."""
        with self.explained(), self.db:
            self.db.execute("BEGIN")
            if afresh:
                self.db.execute("DELETE FROM snapshots")
            if forget:
                self.db.execute("DELETE FROM positions")
            self.write(snapshots, positions)
