"""Noticing what changes in a fleet file, and when another file takes its place."""

from typing import NamedTuple

from ..state.reader import FleetReader, Latest


class News(NamedTuple):
    rows: list[Latest]
    is_whole: bool
    """Whether these are all of a file's engines, and what was read before no longer holds."""


class FleetWatch:
    def __init__(self, reader: FleetReader) -> None:
        self._reader, self._commits = reader, 0
        self._stamp: tuple[int, int, int] | None = None
        self._seen: dict[str, Latest] = {}

    def forget(self) -> None:
        """Let the next news be whole."""
        self._stamp = None

    def news(self) -> News:
        """Another file may have the same inode and commit number, so a file that was written to is compared."""
        status = self._reader.path.stat()
        stamp, before = (status.st_ino, status.st_mtime_ns, status.st_size), self._stamp
        is_whole, rows = before is None or before[0] != stamp[0], []
        if not is_whole:
            every = None if stamp == before else self._reader.latest()[1]
            commits, rows = self._reader.latest(self._commits)
            is_whole = commits < self._commits or (every is not None and self._differs(every, rows))
            self._commits = commits
        if is_whole:
            (self._commits, rows), self._seen = self._reader.latest(), {}
        self._seen |= {row.engine: row for row in rows}
        self._stamp = stamp
        return News(rows, is_whole)

    def _differs(self, every: list[Latest], changed: list[Latest]) -> bool:
        """In a way that no commit to the same file explains."""
        now, explained = {row.engine: row for row in every}, {row.engine for row in changed}
        return any(
            engine not in now or (engine not in explained and now[engine] != self._seen.get(engine))
            for engine in {*now, *self._seen}
        )
