"""Telling a fleet file from the other sources of predictions."""

import os
from pathlib import Path

from ..state.store import SQLITE_HEADER, format_of

NEEDS_NO_ALERTS = "a fleet file knows which engines have retired, so --alerts is not needed, and is not read"


def database_of(source: object) -> Path | None:
    """The path of a `FleetFile`, or of any SQLite file: reading one that is no sound fleet file says what it is."""
    if hasattr(source, "update_many"):
        return getattr(source, "path", None)
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113
        return None
    path = Path(source)
    # SQLite is asked first, since closing a file drops all of this process's locks on it.
    if format_of(path):
        return path
    with path.open("rb") as file:
        return path if file.read(len(SQLITE_HEADER)) == SQLITE_HEADER else None
