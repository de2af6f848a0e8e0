"""The fleet and its plan, as CSV that a spreadsheet does not run."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any, Literal
from unicodedata import normalize

from ..planning import Plan
from ..planning.results import Count, Dates, Induction
from .ranking import Ranking

PlanTable = Literal["engines", "months", "schedule"]
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@]")


def as_text(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run. Any other id stays as it is, so that joins work."""
    return f"'{text}" if _FORMULA.match(normalize("NFKC", text)) else text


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


def _plan_rows(plan: Plan, table: PlanTable) -> tuple[list[str], Iterable[Sequence[Any]]]:
    if table == "schedule":
        left_over = [(engine, None, None, None) for engine in plan.unscheduled or ()]
        return [*Induction.model_fields], [
            *([*dict(each).values()] for each in plan.schedule or ()),
            *left_over,
        ]
    if table == "months":
        parts = [
            (name, part) for name in ("removals", "cumulative", "in_shop") for part in Count.model_fields
        ]
        return ["month", *map("_".join, parts), "shortage"], (
            [each.month, *(getattr(getattr(each, name), part) for name, part in parts), each.shortage]
            for each in plan.months
        )
    names = ["cause", "cycles_per_day", "pull_at", "pull_on", "cycle", "cycle_limit", "aircraft", "position"]
    return ["engine", *(f"removal_{name}" for name in Dates.model_fields), *names, "flags"], (
        [
            each.engine,
            *(getattr(each.removal, name, None) for name in Dates.model_fields),
            *(getattr(each, name) for name in names),
            " ".join(each.flags),
        ]
        for each in plan.engines
    )


def plan_csv(plan: Plan, table: PlanTable) -> str:
    (header, rows), out = _plan_rows(plan, table), io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(header)
    for first, *rest in rows:
        writer.writerow(
            [as_text(first), *(_listed([cell]) if isinstance(cell, str) else cell for cell in rest)]
        )
    return out.getvalue()
