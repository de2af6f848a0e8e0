"""A fleet file's present forecasts as tables: all of them, or those that need attention."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pydantic import ValidationError

from ..engine import InputError, OnwingError, Prediction
from ..engine.columns import DOUBTS, LEVEL_NAMES
from ..engine.errors import listing
from ..engine.scenario import QUANTILES
from ..engine.text_table import TextTable
from ..state.reader import Latest
from .export import as_text

_WORTH_A_LOOK = (*DOUBTS, "recovered")
_WAITING_SHOWN = 3


class Standing(NamedTuple):
    latest: Latest
    prediction: Prediction


def standings(every: Iterable[Latest], engines: Sequence[str] = ()) -> list[Standing]:
    """Of those in service, or of these, with the shortest life first."""
    flying = {each.engine: each for each in every if each.prediction and not each.is_retired}
    if unknown := [engine for engine in engines if engine not in flying]:
        raise InputError(f"no engine {listing(unknown)} is in service; the fleet has {listing(flying)}")
    found = []
    for engine in dict.fromkeys(engines) or flying:
        try:
            found.append(
                Standing(flying[engine], Prediction.model_validate_json(flying[engine].prediction or b""))
            )
        except ValidationError:
            raise OnwingError(
                f"engine {listing([engine])} has no sound forecast; check its readings, or leave it out with --engines"
            ) from None
    return sorted(found, key=lambda each: (each.prediction.rul.p50, each.latest.engine))


def waiting_in_words(latest: Latest) -> str:
    events = [f"{each.what} {each.place}" for each in latest.waiting]
    more = f" and {len(events) - _WAITING_SHOWN} more" * (len(events) > _WAITING_SHOWN)
    return f"{', '.join(events[:_WAITING_SHOWN])}{more} {'waits' if len(events) == 1 else 'wait'} for the flights"


def _notes(each: Standing) -> str:
    notes = ["overhauled, and not flown since"] * (each.latest.ending == "overhaul")
    notes += [f"after {', '.join(each.prediction.maintenance)}"] * bool(each.prediction.maintenance)
    notes += [flag for flag in each.prediction.flags if flag != "gap"]
    return "; ".join(notes + [waiting_in_words(each.latest)] * bool(each.latest.waiting))


def _limits(rows: Sequence[Standing]) -> list[str]:
    return (
        [name for name, cause in rows[0].prediction.causes.items() if cause.limit is not None] if rows else []
    )


def _ahead(rows: Sequence[Standing]) -> list[tuple[str, str]]:
    """Each limit, with each number of cycles on at which the forecasts give its level."""
    return [(name, cycles) for name in _limits(rows) for cycles in rows[0].prediction.causes[name].ahead]


def levels_tables(rows: Sequence[Standing]) -> list[TextTable]:
    """One for each limit, if the forecasts look ahead."""
    tables = []
    for name in dict(_ahead(rows)):
        causes = [each.prediction.causes[name] for each in rows]
        header = [text for cycles in causes[0].ahead for text in (f"in {int(cycles):,}", "90% interval")]
        cells = [
            [each.prediction.engine, f"{cause.level or 0:.4g}"]
            + [
                text
                for at in cause.ahead.values()
                for text in (f"{at.p50:.4g}", f"{at.p05:.4g} to {at.p95:.4g}")
            ]
            for each, cause in zip(rows, causes, strict=True)
        ]
        tables.append(TextTable(f"{name}, so many cycles on", ["engine", "now", *header], cells))
    return tables


def forecast_table(title: str, rows: Sequence[Standing]) -> TextTable:
    limits, cells = _limits(rows), []
    is_timed = any(each.prediction.time for each in rows)
    per = 1000 if any(each.prediction.rul.p95 > 1000 for each in rows) else 1
    for each in rows:
        own, rul = each.prediction, each.prediction.rul
        levels = [
            text
            for cause in map(own.causes.__getitem__, limits)
            for text in (f"{cause.level or 0:.4g}", f"{per * (cause.rate or 0):+.3g}")
        ]
        when, life = (
            [(own.time or "")[:10]] * is_timed,
            [f"{rul.p50:,.0f}", f"{rul.p05:,.0f} to {rul.p95:,.0f}"],
        )
        cells.append([own.engine, own.alert, f"{own.cycle:,}", *when, *life, *levels, _notes(each)])
    rate = f"rate per {per:,}" if per > 1 else "rate"
    header = ["engine", "alert", "cycle", *["last flight"] * is_timed, "cycles left", "90% interval"]
    return TextTable(title, [*header, *(text for name in limits for text in (name, rate)), "notes"], cells)


def needing_attention(rows: Sequence[Standing], before: Mapping[str, str]) -> list[Standing]:
    """Those at `warning` or above, those whose level has risen from `before`, and those with a doubt."""

    def needs_it(own: Prediction) -> bool:
        level, was = LEVEL_NAMES.index(own.alert), before.get(own.engine, own.alert)
        has_risen = was not in LEVEL_NAMES[level:]
        return (
            has_risen
            or level >= LEVEL_NAMES.index("warning")
            or any(flag in _WORTH_A_LOOK for flag in own.flags)
        )

    return [each for each in rows if needs_it(each.prediction)]


def forecast_csv(rows: Sequence[Standing]) -> str:
    out, limits, ahead = io.StringIO(), _limits(rows), _ahead(rows)
    writer, lives = csv.writer(out, lineterminator="\n"), ("mean", "p05", "p50", "p95")
    header = ["engine", "cycle", "time", "alert", "health", *(f"rul_{name}" for name in lives)]
    header += [as_text(f"{name}.{part}") for name in limits for part in ("level", "rate")]
    header += [as_text(f"{name}.ahead_{cycles}_{part}") for name, cycles in ahead for part in QUANTILES]
    writer.writerow([*header, "flags", "waiting", "revision", "model"])
    for latest, own in rows:
        numbers = [getattr(own.rul, name) for name in lives]
        numbers += [number for name in limits for number in (own.causes[name].level, own.causes[name].rate)]
        numbers += [
            getattr(own.causes[name].ahead[cycles], part) for name, cycles in ahead for part in QUANTILES
        ]
        waiting = as_text(
            ", ".join(f"{each.what} at {each.time or each.cycle}" for each in latest.waiting).replace(
                ";", " "
            )
        )
        labels = [" ".join(own.flags), waiting, own.revision, own.model]
        writer.writerow([as_text(own.engine), own.cycle, own.time, own.alert, own.health, *numbers, *labels])
    return out.getvalue()
