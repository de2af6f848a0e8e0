"""The transport for files and standard streams, with its state in SQLite."""

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..engine import InputError
from ..engine.actors.pool import ActorPool
from ..state import snapshot
from ..state.fleet import restore
from ..state.store import TOTALS, Position, Store
from .sinks import FileSink, Sink
from .sources import Source
from .worker import Answer, Batch

_WAIT_SECONDS = 0.1
_CHECKPOINT_SECONDS = 0.25
_CHECKPOINT_SHARE = 0.2
"""Of a busy worker's time, at most. A large fleet's checkpoints are spaced out to keep to it."""
_DRAIN_SECONDS = 2.0


class FileTransport:
    """Outputs are written at once. A checkpoint then records the state with every position, and a
    restart cuts the outputs back to those positions, so that nothing is lost or doubled.

    `outputs` has a sink for each of an answer's streams that is wanted.
    """

    def __init__(
        self,
        pool: ActorPool,
        source: Source,
        outputs: Mapping[str, Sink],
        store: Store | None,
        rebuild: bool = False,
    ) -> None:
        self._pool, self._source, self._outputs, self._store = pool, source, outputs, store
        self._files = [sink for sink in outputs.values() if isinstance(sink, FileSink) and sink.is_file]
        self._rebuilding = rebuild and store is not None
        self._opened = self._unsaved = False
        self._backlog: list[bytes] = []
        self._changed: set[str] = set()
        self._line = self._predictions = self._sources = 0
        self._old: Position = {}
        """While rebuilding, the "lines" or the "predictions" that the old state had got to."""
        self._next_checkpoint = 0.0
        self._drained_by: float | None = None

    @property
    def ready(self) -> bool:
        return self._opened and not self._rebuilding

    def pools(self) -> list[ActorPool]:
        return [self._pool]

    def _key(self, role: str, path: Path | None) -> str:
        """Relative to the state file, so that a folder can be moved whole."""
        if path is None or self._store is None:
            return ""
        return f"{role} {os.path.relpath(path.resolve(), self._store.path.resolve().parent)}"

    def _open(self) -> None:
        saved = self._store.positions() if self._store else {}
        position = saved.get(self._key("source", self._source.path))
        totals = saved.get(TOTALS, {"predictions": 0, "sources": 0})
        if self._rebuilding:
            only_input = position is not None and totals["sources"] == 1
            self._old = (
                {"lines": position["lines"]}
                if position and only_input
                else {"predictions": totals["predictions"]}
            )
        elif self._store:
            remedy = "add --rebuild to read the input again from its start, or name a new state file"
            restore(self._pool, self._store, remedy)
            self._predictions = totals["predictions"]
            if position:
                self._source.resume(position)
                self._line = position["lines"]
        self._sources = 1 if self._rebuilding else totals["sources"] + (position is None)
        for sink in self._files:
            sink.cut(saved.get(self._key("sink", sink.path), {"size": sink.size() if saved else 0})["size"])
        self._opened = True
        if not self._rebuilding:
            self._checkpoint()

    def _left_to_rebuild(self) -> int:
        """At least this many more lines have been answered before."""
        return max(
            self._old.get("lines", 0) - self._line, self._old.get("predictions", 0) - self._predictions, 0
        )

    def poll(self, stopping: bool) -> list[Batch] | None:
        if not self._opened:
            self._open()
        if stopping and not self._backlog:
            self._drained_by = self._drained_by or time.monotonic() + _DRAIN_SECONDS
            if self._source.path or time.monotonic() > self._drained_by:
                return None
        lines = self._backlog or self._source.read(0 if self._unsaved and not stopping else _WAIT_SECONDS)
        if lines is None and self._left_to_rebuild():
            raise InputError(
                f"{self._source.name}: it ends before the state's last reading; --rebuild needs the whole history"
            )
        if lines is None or (stopping and not lines):
            return None
        quiet = self._left_to_rebuild()
        lines, self._backlog = (lines[:quiet], lines[quiet:]) if quiet else (lines, [])
        numbers: Sequence[int] = range(self._line + 1, self._line + 1 + len(lines))
        self._line += len(lines)
        if not all(lines) or any(map(bytes.isspace, lines)):
            numbers = [number for number, line in zip(numbers, lines, strict=True) if line.strip()]
            lines = [line for line in lines if line.strip()]
        name = self._source.name
        return (
            [Batch(self._pool, lines, lambda k: {"file": name, "line": numbers[k]}, quiet > 0)]
            if lines
            else []
        )

    def commit(self, answers: Sequence[Answer]) -> bool:
        for answer in answers:
            for stream, sink in self._outputs.items():
                sink.write(getattr(answer, stream))
            self._predictions += len(answer.outcome.engines)
            if self._store:
                self._changed |= answer.outcome.changed()
                self._unsaved = True
        if self._unsaved and (not answers or time.monotonic() >= self._next_checkpoint):
            self._checkpoint()
        return True

    def finish(self) -> None:
        self._checkpoint()
        for sink in self._outputs.values():
            if sink not in self._files:
                sink.flush()

    def _checkpoint(self) -> None:
        """A rebuild commits nothing until it has caught up, so one that is cut short leaves the old state."""
        self._unsaved = False
        if self._store is None or self._left_to_rebuild() or self._backlog:
            return
        started = time.monotonic()
        # 1. Make the outputs safe, so that the state is never ahead of them.
        for sink in self._outputs.values():
            sink.flush()
        # 2. Commit the snapshots and all positions as one.
        positions = {self._key("sink", sink.path): {"size": sink.size()} for sink in self._files}
        positions[TOTALS] = {"predictions": self._predictions, "sources": self._sources}
        if self._source.path:
            positions[self._key("source", self._source.path)] = self._source.position()
        self._store.commit(snapshot.take(self._pool, self._changed), positions, afresh=self._rebuilding)
        self._changed, self._rebuilding = set(), False
        now = time.monotonic()
        self._next_checkpoint = now + max(_CHECKPOINT_SECONDS, (now - started) / _CHECKPOINT_SHARE)
