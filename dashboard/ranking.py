"""The fleet, searched, filtered and put in order."""

from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, structs

from ..engine.maximum import NUMBER
from ..engine.messages import AlertLevel
from .board import Board, Entry
from .published import ALERTS

Horizon = Annotated[str, Meta(pattern=r"^[0-9]{0,16}$")]
Offset = Annotated[int, Meta(ge=0, le=NUMBER)]
Limit = Annotated[int, Meta(ge=1, le=1000)]


class Query(Struct, forbid_unknown_fields=True):
    q: str = ""
    alert: AlertLevel | None = None
    stale: bool | None = None
    sort: Literal["risk", "rul", "health", "engine", "updated"] = "risk"
    horizon: Horizon | None = None
    offset: Offset = 0
    limit: Limit = 50


def _order(sort: str, horizon: str) -> Callable[[Entry], tuple[Any, ...]]:
    def by_risk(entry: Entry) -> tuple[float, float]:
        # In whole percent, as it is shown: most engines are near 0 or 1, and their lives tell them apart.
        return -int(100 * entry.summary.risk.get(horizon, 0) + 0.5), entry.summary.rul.p50

    def by_name(entry: Entry) -> tuple[bool, int, str]:
        name = entry.summary.engine
        return not name.isdecimal(), int(name) if name.isdecimal() else 0, name

    return {
        "risk": by_risk,
        "engine": by_name,
        "rul": lambda entry: (entry.summary.rul.p50,),
        "health": lambda entry: (entry.summary.health,),
        "updated": lambda entry: (entry.updated,),
    }[sort]


def horizons_of(entries: list[Entry], wanted: str | None) -> tuple[list[str], str]:
    """All of them, and the one wanted or else the longest."""
    horizons = sorted({horizon for entry in entries for horizon in entry.summary.risk}, key=int)[:16]
    return horizons, wanted if wanted in horizons else ["", *horizons][-1]


class Ranking:
    def __init__(self, board: Board, query: Query, now: float) -> None:
        self._board, self._query, self._now = board, query, now
        self._fleet = found = board.entries()
        self.horizons, self._horizon = horizons_of(found, query.horizon)
        if text := query.q.casefold():
            found = [entry for entry in found if text in entry.summary.engine.casefold()]
        if query.alert:
            found = [entry for entry in found if entry.summary.alert == query.alert]
        if query.stale is not None:
            found = [entry for entry in found if board.is_stale(entry, now) == query.stale]
        self.entries = sorted(found, key=_order(query.sort, self._horizon))

    def is_stale(self, entry: Entry) -> bool:
        return self._board.is_stale(entry, self._now)

    def page(self) -> dict[str, Any]:
        offset, limit = self._query.offset, self._query.limit
        alerts = Counter(entry.summary.alert for entry in self._fleet)
        return {
            "counts": {alert: alerts[alert] for alert in ALERTS}
            | {"stale": sum(map(self.is_stale, self._fleet))},
            "horizons": self.horizons,
            "horizon": self._horizon or None,
            "matched": len(self.entries),
            "engines": [
                structs.asdict(entry.summary) | {"updated": entry.updated, "stale": self.is_stale(entry)}
                for entry in self.entries[offset : offset + limit]
            ],
        }
