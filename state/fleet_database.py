"""A connection to a fleet file. Any number may read while one writes."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from ..engine import InputError, Model, Settings
from ..engine.model import model_from
from . import schema
from .journals import SqliteJournals
from .store import FLEET_FILE, TABLES, Database

STORED_SETTINGS = {"stream", "uncertainty", "alerts"}


class FleetDatabase(Database):
    def __init__(self, path: Path, writes: bool = False) -> None:
        self._writes, self._lock, self._is_new = writes, None, not path.exists()
        if self._is_new and not writes:
            raise InputError(
                f"{path}: there is no fleet file here; check the path, or make one with `onwing update`"
            )
        super().__init__(path, "rwc" if writes else "rw")
        self.journals = SqliteJournals(self.db)

    def _open(self) -> None:
        found = self.format()
        if not self._writes:
            if found != FLEET_FILE:
                what = "a state file with no journals" if found else "it is empty"
                raise InputError(
                    f"{self.path}: {what}; make a fleet file of it with `onwing update --model MODEL`"
                )
            self.db.execute("PRAGMA query_only = ON")
            return
        self._use_a_log()
        self.db.execute("PRAGMA cache_size = -16000")
        self.format()
        # SQLite's own lock lapses between transactions. This one is on a byte that it never locks, and lasts
        # until it closes the file.
        self._lock = os.open(self.path, os.O_RDWR)
        try:
            fcntl.lockf(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
        except OSError:
            self._is_new = False
            raise self.in_use() from None

    @contextmanager
    def explained(self) -> Iterator[None]:
        with super().explained():
            try:
                yield
            except msgspec.DecodeError as error:
                raise InputError(
                    f"{self.path}: a damaged fleet file ({error}); restore it from a copy"
                ) from None

    def begin(self) -> None:
        """Readers see one state of the file from here on."""
        with self.explained():
            self.db.execute("BEGIN IMMEDIATE" if self._writes else "BEGIN")

    def commit(self) -> None:
        self.db.execute("COMMIT")
        self._is_new = False

    def add_the_tables(self) -> None:
        """To an empty file, or to a plain state file."""
        for statement in (
            *TABLES * (not self.format()),
            *schema.STATEMENTS,
            f"PRAGMA user_version = {FLEET_FILE}",
        ):
            self.db.execute(statement)

    def fact(self, name: str, default: Any = None) -> Any:
        with self.explained():
            row = self.db.execute("SELECT fact FROM facts WHERE name = ?", (name,)).fetchone()
        return row[0] if row else default

    def note(self, **facts: str | int) -> None:
        self.db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", facts.items())

    def model(self) -> Model:
        return model_from(self.fact("model", ""), self.path)

    def settings(self) -> Settings:
        try:
            return Settings.model_validate_json(self.fact("settings", "{}"))
        except ValueError:
            raise InputError(f"{self.path}: its settings are damaged; restore it from a copy") from None

    def channels(self) -> list[str]:
        with self.explained():
            return msgspec.json.decode(self.fact("channels", "[]"), type=list[str])

    def note_channels(self, channels: list[str]) -> None:
        if channels != self.channels():
            self.note(channels=json.dumps(channels))
            for statement in schema.readings_view(channels):
                self.db.execute(statement)

    def close(self) -> None:
        """What is not committed is undone, and a file that was made for nothing is removed."""
        super().close()
        if self._is_new and self._lock is not None:
            with suppress(OSError):
                self.path.unlink()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def settings_text(settings: Settings) -> str:
    return settings.model_dump_json(include=STORED_SETTINGS, exclude_unset=True)
