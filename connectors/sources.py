"""Where lines come from: a file, a pipe, or any iterable."""

import contextlib
import fcntl
import logging
import os
import select
import stat
import zlib
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice
from pathlib import Path
from typing import Protocol

import pydantic_core

from ..engine import InputError, maximum
from ..engine.wire.envelopes import unwrapped
from ..state.store import Position

log = logging.getLogger(__name__)

_READ_BYTES = 1 << 20
_PROOF_BYTES = 4096
_LINES_A_BATCH = 2048


class Source(Protocol):
    name: str
    path: Path | None
    """Of an input that can be read again. A pipe has none."""

    def read(self, wait: float) -> list[bytes] | None:
        """The whole lines that have come within `wait` seconds, or None at the end."""
        ...

    def position(self) -> Position:
        """How far it has been read, in "lines" and whatever else it needs."""
        ...

    def holds(self, position: Position) -> bool:
        """Before anything is read: whether all that had been read up to there is still the same."""
        ...

    def resume(self, position: Position) -> None: ...


def _replaced(name: str, events: str | None = None) -> InputError:
    return InputError(
        f"{name}{f' with {events}' if events else ''}: not the file that the state was last saved from; "
        "put that back, give new readings a new file name, or use --journal, which takes any changes"
    )


def _is_whole(line: bytes) -> bool:
    try:
        pydantic_core.from_json(unwrapped(line))
    except ValueError:
        return line.isspace()
    return True


class LineSource:
    """JSON Lines from an open file or pipe. A line that is too long is cut, and later refused for its size.

    In a file that `may_grow`, a last line that is only half written is left for the next run.
    """

    def __init__(self, descriptor: int, name: str, path: Path | None = None, may_grow: bool = False) -> None:
        is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        self.name, self.path = name, path if is_file else None
        self._descriptor = descriptor
        self._partial, self._may_grow = b"", may_grow and is_file
        self._owes_line_end = False
        """The last line was whole, and was answered before its end was written."""
        self._lines = self._read_to = self._taken_to = 0
        with contextlib.suppress(OSError, AttributeError):  # A roomier pipe makes for larger batches.
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _READ_BYTES)

    def read(self, wait: float) -> list[bytes] | None:
        if not select.select([self._descriptor], [], [], wait)[0]:
            return []
        chunk = os.read(self._descriptor, _READ_BYTES)
        self._read_to += len(chunk)
        if not chunk and not self._partial:
            return None
        if not chunk and self._may_grow and not _is_whole(self._partial):
            log.warning("%s ends in a half-written line, which is left for the next run", self.name)
            return None
        *lines, rest = chunk.split(b"\n") if chunk else (b"", b"")
        if lines:
            lines[0] = self._partial + lines[0]
            if self._owes_line_end and not lines[0].strip():
                del lines[0]
            self._partial, self._taken_to, self._owes_line_end = b"", self._read_to - len(rest), not chunk
        self._partial = (self._partial + rest)[: maximum.MESSAGE_BYTES + 1]
        self._lines += len(lines)
        return lines

    def _proof(self, offset: int) -> int:
        """A checksum of the file's start and of what lies just before the offset."""
        size = min(offset, _PROOF_BYTES)
        return zlib.crc32(
            os.pread(self._descriptor, size, 0) + os.pread(self._descriptor, size, offset - size)
        )

    def position(self) -> Position:
        return {"lines": self._lines, "offset": self._taken_to, "proof": self._proof(self._taken_to)}

    def holds(self, position: Position) -> bool:
        return "offset" in position and self._proof(position["offset"]) == position["proof"]

    def resume(self, position: Position) -> None:
        if not self.holds(position):
            raise _replaced(self.name)
        self._lines = position["lines"]
        self._read_to = self._taken_to = os.lseek(self._descriptor, position["offset"], os.SEEK_SET)
        self._owes_line_end = (
            self._taken_to > 0 and os.pread(self._descriptor, 1, self._taken_to - 1) != b"\n"
        )


def _is_event(line: bytes) -> bool:
    return b'"event":' in line and b'"values":' not in line


class IterableSource:
    """Lines that are made from a file, and from its `events`.

    The readings have to be the same ones each time. Events are remembered one by one, since a log of them
    gains rows for the past, which land among the readings that have been answered.
    """

    def __init__(self, lines: Iterable[bytes], path: Path, events: str | None = None) -> None:
        self.name, self.path, self._events_name = str(path), path if path.is_file() else None, events
        self._remaining = iter(lines)
        self._lines = self._proof = self._readings = self._readings_proof = 0
        self._events: list[int] = []
        self._answered: Counter[int] = Counter()
        self._late: list[bytes] = []

    def _take(self, count: int) -> list[bytes]:
        lines = list(islice(self._remaining, count))
        text = b"".join(lines)
        events = [line for line in lines if _is_event(line)] if b'"event":' in text else []
        self._lines, self._proof = self._lines + len(lines), zlib.crc32(text, self._proof)
        readings = b"".join(line for line in lines if not _is_event(line)) if events else text
        self._readings += len(lines) - len(events)
        self._readings_proof = zlib.crc32(readings, self._readings_proof)
        self._events += map(zlib.crc32, events)
        return lines

    def _is_new(self, line: bytes) -> bool:
        if not _is_event(line) or not self._answered[checksum := zlib.crc32(line)]:
            return True
        self._answered[checksum] -= 1
        return False

    def read(self, wait: float) -> list[bytes] | None:
        late, self._late = self._late, []
        if late or not (lines := self._take(_LINES_A_BATCH)):
            return late or None
        return [*filter(self._is_new, lines)] if self._answered else lines

    def position(self) -> Position:
        return {
            "lines": self._lines,
            "proof": self._proof,
            "readings": self._readings,
            "readings proof": self._readings_proof,
            "events": [
                *(Counter(self._events) - Counter(map(zlib.crc32, self._late)) + self._answered).elements()
            ],
        }

    def holds(self, position: Position) -> bool:
        lines, proof = list(islice(self._remaining, position["lines"])), 0
        self._remaining = chain(lines, self._remaining)
        for line in lines:
            proof = zlib.crc32(line, proof)
        return (len(lines), proof) == (position["lines"], position["proof"]) and "offset" not in position

    def resume(self, position: Position) -> None:
        if "readings" not in position:  # It was saved by a release that kept the events in the one proof.
            while self._take(min(position["lines"] - self._lines, _LINES_A_BATCH)):
                pass
            if (self._lines, self._proof) != (position["lines"], position["proof"]):
                raise _replaced(self.name, self._events_name)
            return
        self._answered = Counter(position["events"])
        while lines := self._take(min(position["readings"] - self._readings, _LINES_A_BATCH)):
            self._late += [line for line in lines if _is_event(line) and self._is_new(line)]
        if (self._readings, self._readings_proof) != (position["readings"], position["readings proof"]):
            raise _replaced(self.name)
        self._answered = +self._answered
