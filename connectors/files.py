"""The transport for files and standard streams, with its state in SQLite."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..engine.actors.pool import ActorPool
from ..engine.journal.journal import Journal
from ..state.store import TOTALS
from .memories import Memory, StateMemory
from .rebuild import Rebuild
from .sinks import FileSink, Sink
from .sources import Source
from .worker import Answer, Batch, alert_lines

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
        memory: Memory | None,
        rebuild: bool = False,
        journal: Journal | None = None,
    ) -> None:
        self._pool, self._source, self._outputs, self._memory, self._journal = (
            pool,
            source,
            outputs,
            memory,
            journal,
        )
        self._files = [sink for sink in outputs.values() if isinstance(sink, FileSink) and sink.is_file]
        self._wants_rebuild = rebuild
        self._rebuild: Rebuild | None = None
        self._opened = self._unsaved = False
        self._backlog: list[bytes] = []
        self._changed: set[str] = set()
        self._line, self._totals = 0, {"predictions": 0, "sources": 1, "retired": 1}
        """The last says that the snapshots include the retired engines, which those of older releases do not."""
        self._next_checkpoint = 0.0
        self._drained_by: float | None = None

    @property
    def ready(self) -> bool:
        return self._opened and not self._rebuild

    def pools(self) -> list[ActorPool]:
        return [self._pool]

    def _key(self, role: str, path: Path | None) -> str:
        """Relative to the state file, so that a folder can be moved whole."""
        if path is None or self._memory is None:
            return ""
        return f"{role} {os.path.relpath(path.resolve(), self._memory.path.resolve().parent)}"

    def _open(self) -> None:
        memory, saved = self._memory, self._memory.positions() if self._memory else {}
        position = saved.get(self._key("source", self._source.path))
        totals, revisions = saved.get(TOTALS, self._totals | {"sources": 0}), ()
        if self._wants_rebuild and isinstance(memory, StateMemory):
            only = position if totals["sources"] == 1 else None
            self._rebuild = Rebuild(
                memory.store, totals, only["lines"] if only else None, bool(only and self._source.holds(only))
            )
        elif memory:
            revisions, self._totals = (
                memory.restore(),
                totals | {"sources": totals["sources"] + (position is None)},
            )
            # To a journal, an input that has changed is only more messages, and most of them repeats.
            if position and (not self._journal or self._source.holds(position)):
                self._source.resume(position)
                self._line = position["lines"]
        for sink in self._files:
            if memory and not saved:
                sink.set_aside()
            sink.cut(saved.get(self._key("sink", sink.path), {"size": sink.size() if saved else 0})["size"])
        for outcome in revisions:
            self._outputs["predictions"].write(self._pool.json_lines(outcome))
            if "alerts" in self._outputs:
                self._outputs["alerts"].write(alert_lines(outcome))
        self._opened = True
        if not self._rebuild:
            self._checkpoint()

    def poll(self, stopping: bool) -> list[Batch] | None:
        if not self._opened:
            self._open()
        if stopping and not self._backlog:
            self._drained_by = self._drained_by or time.monotonic() + _DRAIN_SECONDS
            if self._source.path or time.monotonic() > self._drained_by:
                return None
        lines = self._backlog or self._source.read(0 if self._unsaved and not stopping else _WAIT_SECONDS)
        rebuild, self._backlog = self._rebuild, []
        if lines is None and rebuild:
            rebuild.end(self._source.name)
        if lines is None or (stopping and not lines):
            return None
        is_quiet = bool(rebuild and rebuild.quiet_lines)
        if rebuild and is_quiet:
            lines, self._backlog = lines[: rebuild.quiet_lines], lines[rebuild.quiet_lines :]
            rebuild.quiet_lines -= len(lines)
        numbers: Sequence[int] = range(self._line + 1, self._line + 1 + len(lines))
        self._line += len(lines)
        if not all(lines) or any(map(bytes.isspace, lines)):
            numbers = [number for number, line in zip(numbers, lines, strict=True) if line.strip()]
            lines = [line for line in lines if line.strip()]
        name = self._source.name
        batch = Batch(self._pool, lines, lambda k: {"file": name, "line": numbers[k]}, is_quiet)
        return [replace(batch, journal=self._journal, news=rebuild and rebuild.news)] if lines else []

    def commit(self, answers: Sequence[Answer]) -> bool:
        for answer in answers:
            for stream, sink in self._outputs.items():
                sink.write(getattr(answer, stream))
            self._totals["predictions"] += len(answer.outcome.engines)
            if self._rebuild and self._rebuild.predictions:
                self._totals["predictions"] = self._rebuild.predictions
            if self._memory:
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
        if self._memory is None or (self._rebuild and not self._rebuild.has_caught_up) or self._backlog:
            return
        started = time.monotonic()
        # 1. Make the outputs safe, so that the state is never ahead of them.
        for sink in self._outputs.values():
            sink.flush()
        # 2. Commit the snapshots and all positions as one.
        positions = {self._key("sink", sink.path): {"size": sink.size()} for sink in self._files}
        positions[TOTALS] = self._totals
        if self._source.path:
            positions[self._key("source", self._source.path)] = self._source.position()
        self._memory.commit(self._changed, positions, afresh=self._rebuild is not None)
        self._changed, self._rebuild = set(), None
        now = time.monotonic()
        self._next_checkpoint = now + max(_CHECKPOINT_SECONDS, (now - started) / _CHECKPOINT_SHARE)
