"""Engines' corrected histories, stepped from a fleet file's journals when their pages ask for them."""

import threading
from collections import OrderedDict
from typing import Any, NamedTuple

from ..engine import OnwingError
from ..state.reader import FleetReader
from .history import history_of
from .published import Summary, summary_of

_KEPT = 64
_PATIENCE_SECONDS = 3
"""The first history may have to wait for the compiler, and its page is shown without it until then."""
_NOT_YET = "its history is being worked out"


class Drawn(NamedTuple):
    columns: dict[str, Any] | None = None
    last: bytes | None = None
    """The prediction after its last reading."""
    problem: str | None = None


class Journals:
    """One engine is stepped at a time, which bounds the memory that it takes."""

    def __init__(self, reader: FleetReader) -> None:
        self._reader, self._is_busy, self._done = reader, False, threading.Condition()
        self._kept: OrderedDict[str, tuple[int, Drawn]] = OrderedDict()

    def drawn(self, engine: str, version: int, present: Summary | None) -> Drawn:
        """`version` rises when the engine changes. `present` ends the history, and knows of work since its flight."""

        def is_there() -> bool:
            if engine in self._kept and self._kept[engine][0] >= version:
                return True
            if not self._is_busy:
                self._is_busy = True
                threading.Thread(target=self._draw, args=(engine, version, present), daemon=True).start()
            return False

        with self._done:
            if not self._done.wait_for(is_there, _PATIENCE_SECONDS):
                return Drawn(problem=_NOT_YET)
            self._kept.move_to_end(engine)
            drawn = self._kept[engine][1]
            if drawn.problem:  # It may pass, as when the file is being replaced.
                del self._kept[engine]
            return drawn

    def _draw(self, engine: str, version: int, present: Summary | None) -> None:
        drawn = Drawn(problem="its history cannot be read")
        try:
            lines = self._reader.history(engine).splitlines()
            history = history_of(filter(None, map(summary_of, lines)))
            if present:
                history.add(present)
            drawn = Drawn(history.columns(), lines[-1] if lines else None)
        except OnwingError as error:
            drawn = Drawn(problem=f"{drawn.problem}: {error}")
        finally:
            with self._done:
                self._kept[engine], self._is_busy = (version, drawn), False
                self._kept.move_to_end(engine)
                if len(self._kept) > _KEPT:
                    self._kept.popitem(last=False)
                self._done.notify_all()
