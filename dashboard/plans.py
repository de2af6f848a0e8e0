"""The plan of the fleet on a board, made again as it changes."""

import threading
import time
from collections.abc import Mapping
from typing import NamedTuple

from ..engine.tables.fleet import Installation
from ..planning import Plan
from ..planning.planner import Options, plan_of
from .board import Board

_REST = 4
"""A live plan is kept for this many times as long as it took to make, so that reading goes on."""


class FleetFacts(NamedTuple):
    """What a plan needs, and predictions do not tell."""

    table: Mapping[str, Installation] = {}
    spares: int | None = None


class Plans:
    def __init__(self, board: Board, facts: FleetFacts) -> None:
        self._board, self._facts, self._lock = board, facts, threading.Lock()
        self._last: tuple[Options, int, float, Plan] | None = None

    def of(self, given: Mapping[str, str]) -> Plan:
        """Raises InputError."""
        options = Options.of(
            **{"spares": self._facts.spares} | {key: own for key, own in given.items() if own}
        )
        with self._lock:
            version, started = self._board.version, time.monotonic()
            if (last := self._last) and last[0] == options and (last[1] == version or started < last[2]):
                return last[3]
            plan = plan_of(self._board.outlooks(), self._facts.table, options)
            self._last = options, version, started + (1 + _REST) * (time.monotonic() - started), plan
            return plan
