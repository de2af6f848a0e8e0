"""Following published lines as they come, with no position kept anywhere. A line may come twice."""

import os
import time
import zlib
from collections import deque
from pathlib import Path
from typing import NamedTuple, Protocol

from ..engine import maximum
from .sources import LineSource

_READ_BYTES = maximum.MESSAGE_BYTES + 1
_PROOF_BYTES = 4096
_MARKS = 1024


class Line(NamedTuple):
    content: bytes
    written: float
    """In Unix time, as nearly as the source can tell."""


class Follower(Protocol):
    problem: str | None
    """Why nothing can be read just now."""

    def read(self, wait: float) -> list[Line] | None:
        """The whole lines that have come within about `wait` seconds, or None at the end."""
        ...

    def close(self) -> None: ...


class PipeFollower:
    """Standard input or a named pipe, until it ends."""

    problem: str | None = None

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._source = descriptor, LineSource(descriptor, "-")

    def read(self, wait: float) -> list[Line] | None:
        lines, now = self._source.read(wait), time.time()
        return None if lines is None else [Line(line, now) for line in lines]

    def close(self) -> None:
        os.close(self._descriptor)


class _Mark(NamedTuple):
    offset: int
    proof: int
    in_long_line: bool


_START = _Mark(0, zlib.crc32(b""), False)


class FileFollower:
    """A file that grows, and that may not be there yet, or be cut back, rewritten or replaced.

    Each read leaves a mark with a checksum of the bytes before it. Reading goes on from the last mark
    that still holds, because a file that was cut and has grown again shows nothing in its size.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._descriptor = path, os.open(path if path.exists() else os.devnull, os.O_RDONLY)
        self._marks: deque[_Mark] = deque(maxlen=_MARKS)
        self.problem: str | None = None

    def read(self, wait: float) -> list[Line]:
        offset, _, in_long_line = self._last_sound_mark()
        lead = min(offset, _PROOF_BYTES)
        content = os.pread(self._descriptor, lead + _READ_BYTES, offset - lead)
        *lines, rest = content[lead:].split(b"\n")
        if is_too_long := len(rest) == _READ_BYTES:
            lines, rest = [rest], b""
        if not lines:
            if not self._reopen():
                time.sleep(wait)
            return []
        end = len(content) - len(rest)
        proof = zlib.crc32(content[max(end - _PROOF_BYTES, 0) : end])
        self._marks.append(_Mark(offset - lead + end, proof, is_too_long))
        written = os.fstat(self._descriptor).st_mtime
        return [Line(line, written) for line in (lines[1:] if in_long_line else lines)]

    def _last_sound_mark(self) -> _Mark:
        while self._marks:
            mark = self._marks[-1]
            size = min(mark.offset, _PROOF_BYTES)
            if zlib.crc32(os.pread(self._descriptor, size, mark.offset - size)) == mark.proof:
                return mark
            self._marks.pop()
        return _START

    def _reopen(self) -> bool:
        """Move to another file that has taken the name. The old one has been read to its end."""
        try:
            if is_new := not os.path.samestat(self._path.stat(), os.fstat(self._descriptor)):
                old, self._descriptor = self._descriptor, os.open(self._path, os.O_RDONLY)
                os.close(old)
        except OSError as error:
            self.problem = f"{self._path.name}: {error.strerror}"
            return False
        self.problem = None
        return is_new

    def close(self) -> None:
        os.close(self._descriptor)
