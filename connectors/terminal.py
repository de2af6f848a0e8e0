"""Rejects on standard error, where a person may be watching."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable

import msgspec

from .commentary import by_reason, counted
from .sinks import Sink, StreamSink

log = logging.getLogger(__name__)

SHOWN = 5
PAUSE_SECONDS = 10.0


class _Reject(msgspec.Struct):
    reason: str


class SummarisedRejects(StreamSink):
    """Shows a few rejects whole. While more keep coming, it only counts them, in a line now and then."""

    def __init__(self, descriptor: int, name: str, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(descriptor, name)
        self._clock, self._since = clock, clock()
        self._room, self._flooded = SHOWN, False
        self._hidden: Counter[str] = Counter()

    def write(self, lines: bytes) -> None:
        if self._clock() - self._since >= PAUSE_SECONDS:
            if self._hidden:
                log.warning("%s (%s)", counted(self._hidden.total(), "more reject"), by_reason(self._hidden))
            else:
                self._room, self._flooded = SHOWN, False
            self._since, self._hidden = self._clock(), Counter()
        rejects = lines.splitlines(keepends=True)
        shown, hidden = rejects[: self._room], rejects[self._room :]
        super().write(b"".join(shown))
        self._room -= len(shown)
        self._hidden.update(msgspec.json.decode(line, type=_Reject).reason for line in hidden)
        if hidden and not self._flooded:
            self._flooded = True
            log.warning("further rejects are only counted here; --rejects FILE keeps them all")


def standard_error() -> Sink:
    """A file or a pipe gets every reject, since a program reads it."""
    return (SummarisedRejects if os.isatty(2) else StreamSink)(2, "standard error")
