"""The keys of a maintenance log, whose rows may have a date and no cycle."""

import re
from collections.abc import Sequence

import numpy as np

from . import headings
from .dates import holds_dates, iso_times
from .guesses import may_name_engines
from .keys import cycle_numbers, words
from .layout import Layout
from .roles import Keys, Roles, columns_named, names_keys
from .table import Selection

NO_CYCLE = -1
_DATE = re.compile(r"(?<![a-z])(?<!up)date|date(?![a-z])|when|\b(on|at|day|time)\b", re.IGNORECASE)
_DONE = re.compile(r"compl|perform|done|actual|clos|accompl|finish|end", re.IGNORECASE)
_NOT_DONE = re.compile(
    r"due|plan|sched|next|creat|open|rais|enter|updat|issu|expir|print|last", re.IGNORECASE
)


def _date_headings(header: Sequence[str]) -> list[int]:
    """Those that may say when the work was done, the likeliest first."""
    found = [
        k
        for k, name in enumerate(header)
        if (headings.fits(headings.TIME, name) or _DATE.search(name.replace("_", " ")))
        and not _NOT_DONE.search(name)
    ]
    return sorted(
        found, key=lambda k: (not _DONE.search(header[k]), not headings.fits(headings.TIME, header[k]))
    )


def names_log_keys(header: Sequence[str], layout: Layout) -> bool:
    """Whether this row could be a header with an engine, and a cycle or a date."""
    engine = layout.columns.get("engine")
    has_engine = columns_named(engine, header) if engine else may_name_engines(header)
    return names_keys(header, layout) or bool(
        has_engine and ("time" in layout.columns or _date_headings(header))
    )


def _cycle_column(roles: Roles) -> int | None:
    """A flight's number is no cycle in a log that has dates, and nor is a column of times."""
    if "cycle" in roles.taken:
        return roles.column("cycle")
    header, dates = roles.header, _date_headings(roles.header)
    dates = [k for k in dates if holds_dates(roles.table, k, header[k])]
    found = [k for k in headings.cycle_columns(header) if k not in dates]
    return next((k for k in found if not (dates and headings.fits(headings.FLIGHT, header[k]))), None)


def _times(roles: Roles) -> list[str | None] | None:
    table, header = roles.table, roles.header
    dates = [k for k in _date_headings(header) if holds_dates(table, k, header[k])]
    if "time" not in roles.taken and dates and not headings.fits(headings.TIME, header[dates[0]]):
        roles.taken["time"] = dates[:1]
        return iso_times(table, dates[:1], header[dates[0]], roles.layout.dates)
    return roles.times()


def log_keys(roles: Roles) -> Keys:
    """A row with no cycle gets NO_CYCLE, and has to have a time."""
    table, column = roles.table, _cycle_column(roles)
    known = [row for row, cell in enumerate(words(table, column)) if cell]
    if len(known) == len(table):
        return roles.keys()
    roles.taken["cycle"] = [] if column is None else [column]
    keys = Keys(roles.engines(), np.full(len(table), NO_CYCLE), _times(roles))
    if column is not None and known:
        keys.cycles[known] = cycle_numbers(Selection(table, known), column)
    for row in np.flatnonzero(keys.cycles == NO_CYCLE).tolist():
        if not (keys.times and keys.times[row]):
            raise table.error(row, "the event has neither a cycle nor a date; give it one, or delete the row")
    return keys
