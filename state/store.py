"""The SQLite file that holds a worker's snapshots, with the positions of its input and outputs."""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..engine import InputError, OnwingError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"ONWG")
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE snapshots (engine TEXT PRIMARY KEY, snapshot BLOB NOT NULL);
    CREATE TABLE positions (name TEXT PRIMARY KEY, position TEXT NOT NULL, checksum INTEGER NOT NULL);
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_UPSERT = (
    "INSERT INTO snapshots VALUES (?, ?) ON CONFLICT (engine) DO UPDATE SET snapshot = excluded.snapshot"
)
"""Without its target it would need SQLite 3.35, which is newer than RHEL 9's."""

Position = dict[str, int]
TOTALS = "totals"
"""The name of the position that counts all predictions and sources so far."""


def _checksum(name: object, text: object) -> int:
    return zlib.crc32(f"{name} {text}".encode())


class Store:
    """One worker holds the file at a time, until it closes it or dies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._explained():
            self._db = sqlite3.connect(path, timeout=1, isolation_level=None, check_same_thread=False)
            try:
                self._open()
            except BaseException:
                self._db.close()
                raise

    def _open(self) -> None:
        self._db.execute("PRAGMA page_size = 16384")
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = self._db.execute("SELECT count(*) FROM sqlite_master").fetchone() == (0,)
        if not is_new:
            if self._db.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
                raise InputError(f"{self.path}: another program's database; name another file for --state")
            if (version := self._db.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
                raise InputError(
                    f"{self.path}: state format {version} is newer than this onwing reads; upgrade onwing"
                )
        self._db.execute("PRAGMA journal_mode = WAL")
        # A power cut may undo the last commits, whole. The outputs are then cut back further.
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.executescript(_SCHEMA if is_new else "BEGIN EXCLUSIVE; COMMIT;")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"{self.path}: in use by another worker; stop it, or give this one its own file"
                ) from None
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
        with self._explained():
            rows = self._db.execute("SELECT name, position, checksum FROM positions").fetchall()
            if any(checksum != _checksum(name, text) for name, text, checksum in rows):
                raise sqlite3.DatabaseError("a position fails its checksum")
        return {name: json.loads(text) for name, text, _ in rows}

    def snapshots(self) -> Iterator[list[tuple[str, bytes]]]:
        """All of them, some at a time."""
        with self._explained():
            cursor = self._db.execute("SELECT CAST(engine AS TEXT), CAST(snapshot AS BLOB) FROM snapshots")
            while rows := cursor.fetchmany(1024):
                yield rows

    def commit(
        self,
        snapshots: Iterable[tuple[str, bytes | None]],
        positions: Mapping[str, Position],
        afresh: bool = False,
        forget: bool = False,
    ) -> None:
        """Store all of this or none. A snapshot of None is deleted.

        `afresh` deletes all the old snapshots, and `forget` all the old positions.
        """
        with self._explained(), self._db:
            self._db.execute("BEGIN")
            if afresh:
                self._db.execute("DELETE FROM snapshots")
            if forget:
                self._db.execute("DELETE FROM positions")
            for engine, snapshot in snapshots:
                if snapshot is None:
                    self._db.execute("DELETE FROM snapshots WHERE engine = ?", (engine,))
                else:
                    self._db.execute(_UPSERT, (engine, snapshot))
            rows = [
                (name, text := json.dumps(position), _checksum(name, text))
                for name, position in positions.items()
            ]
            self._db.executemany("INSERT OR REPLACE INTO positions VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self._db.close()
