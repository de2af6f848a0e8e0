"""The fleet as CSV that a spreadsheet neither runs nor alters."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from .ranking import Ranking

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_DATE_OR_TRUTH = re.compile(rf"({_MONTH})[\d\W]+|(true|false)\s*", re.IGNORECASE)


def as_text(text: str) -> str:
    """With an apostrophe before whatever could be taken for a formula, a number or a date."""
    is_plain = not text or (text[0].isalpha() and not _DATE_OR_TRUTH.fullmatch(text))
    return text if is_plain else f"'{text}"


def _listed(names: Iterable[str]) -> str:
    # Where semicolons divide cells, quotes protect only a row's first cell.
    return as_text(re.sub(r"[;\t\r\n]", " ", ", ".join(names)))


def fleet_csv(ranking: Ranking) -> bytes:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    numbers = ["cycle", "age", "health", "rul_p05", "rul_p50", "rul_p95"]
    risks = [f"risk_{horizon}" for horizon in ranking.horizons]
    writer.writerow(
        ["engine", "alert", *numbers, *risks, "mode", "drivers", "sensors", "flags", "updated", "stale"]
    )
    for entry in ranking.entries:
        each = entry.summary
        writer.writerow(
            [
                as_text(each.engine),
                each.alert,
                *(each.cycle, each.age, each.health, each.rul.p05, each.rul.p50, each.rul.p95),
                *(each.risk.get(horizon) for horizon in ranking.horizons),
                _listed([each.mode or ""]),
                _listed(each.drivers),
                _listed(f"{name} {fault}" for name, fault in each.sensors.items()),
                _listed(each.flags),
                _iso(entry.updated),
                int(ranking.is_stale(entry)),
            ]
        )
    return out.getvalue().encode("utf-8-sig")  # Without the mark, Excel assumes a legacy encoding.


def _iso(seconds: float) -> str:
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        return ""
