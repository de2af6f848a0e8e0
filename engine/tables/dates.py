"""A column of dates. Together they may show the order of day and month, which one alone does not."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import islice

from ..errors import InputError
from ..times import CLOCK, iso_time, plain_time, written_times
from ..zones import split_zone
from .date_order import note_order, order_shown_elsewhere
from .headings import plain
from .notes import tell
from .table import Table, is_missing

_SERIAL_DAY = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_LIKELY_DAYS = 36_526, 54_789
"""From 2000 to 2049. Under a heading that does not say "date", any other number may as well be hours."""
_DAY_ZERO = datetime(1899, 12, 30)
_ROUNDED_COUNT = re.compile(r"\d[.,]\d+[eE]\+?\d\d")
_SAMPLE = 200


def _readings(cell: str, name: str) -> dict[str, str]:
    """The time that a cell gives in each order of day, month and year, or under "" if it has one reading."""
    if _SERIAL_DAY.fullmatch(cell):  # A spreadsheet's date that lost its format.
        days = float(cell.replace(",", "."))
        if "date" in plain(name) or _LIKELY_DAYS[0] <= days < _LIKELY_DAYS[1]:
            moment = _DAY_ZERO + timedelta(seconds=round(days * 86400))
            return {"": moment.date().isoformat() if cell.isdecimal() else moment.isoformat()}
    if (
        time := iso_time(float(cell.replace(",", ".")))
        if _ROUNDED_COUNT.fullmatch(cell)
        else plain_time(cell)
    ):
        return {"": time}
    return written_times(cell)


def _sample(table: Table, column: int) -> list[str]:
    cells = list(dict.fromkeys(table.column(column)))
    return [cell.strip() for cell in cells[:: len(cells) // _SAMPLE + 1] if not is_missing(cell)]


def holds_dates(table: Table, column: int, name: str) -> bool:
    cells = _sample(table, column)
    return 2 * sum(bool(_readings(cell, name)) for cell in cells) >= len(cells) > 0


def _is_clock(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell.strip()) or CLOCK.fullmatch(split_zone(cell.strip())[0]))


def holds_clock_times(table: Table, column: int) -> bool:
    cells = _sample(table, column)
    return 2 * sum(_is_clock(cell) for cell in cells) > len(cells)


def _span(times: Sequence[str]) -> timedelta:
    return datetime.fromisoformat(max(times)[:10]) - datetime.fromisoformat(min(times)[:10])


def _order(table: Table, cells: list[str], doubtful: dict[str, dict[str, str]], stated: str | None) -> str:
    orders = [stated] if stated else ["day-first", "month-first", "year-first"]
    for cell, readings in doubtful.items():
        if not (left := [order for order in orders if order in readings]):
            against = f"--dates is {stated}" if stated else f"the dates above it are {orders[0]}"
            raise table.error(
                cells.index(cell),
                f'"{cell}" is {next(iter(readings))}, and {against}; write all in one order',
            )
        orders = left
    times = {order: [readings[order] for readings in doubtful.values()] for order in orders}
    # Nearly any 13/03/26 could be in 2013, but then a few days' flights would lie years apart.
    if orders[1:] and "year-first" in orders and _span(times["year-first"]) >= _span(times[orders[0]]):
        orders.remove("year-first")
    if not orders[1:]:
        note_order(orders[0])
    for cell, readings in doubtful.items():
        if len({readings[order] for order in orders}) > 1:
            if (shown := order_shown_elsewhere()) in orders:
                return shown
            choices = " or ".join(readings[order][:10] for order in orders)
            raise InputError(
                f'{table.source}, row {table.lines[cells.index(cell)]}: "{cell}" may be {choices}, '
                f"and no other date settles it; give --dates {' or --dates '.join(orders)}"
            )
    return orders[0]


def _in_their_zone(table: Table, times: dict[str, str | None], name: str) -> dict[str, str | None]:
    """That of the heading, for the cells that name none."""
    zone = split_zone(name)[1]
    for named in (zone, *(split_zone(cell)[1] for cell in islice(times, 1))):
        if named and named.rules is None:
            tell(
                f"{table.source}: several zones are called {named.name}, so the times are taken as they stand; "
                "to have them in UTC, write an offset such as -06:00"
            )
    if zone is None or zone.rules == UTC:  # A time with no zone is in UTC already.
        return times
    return {cell: time and zone.applied_to(time) for cell, time in times.items()}


def iso_times(table: Table, columns: Sequence[int], name: str, order: str | None) -> list[str | None] | None:
    """From one column, or from one of dates and one of clock times."""
    cells = table.column(columns[0])
    if columns[1:]:
        cells = [
            day if is_missing(day) or not _is_clock(clock) else f"{_day(day, name)} {clock.strip()}"
            for day, clock in zip(cells, table.column(columns[1]), strict=True)
        ]
    found = {cell: _readings(cell.strip(), name) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    doubtful = {cell: readings for cell, readings in found.items() if readings and "" not in readings}
    chosen = _order(table, cells, doubtful, order) if doubtful else ""
    times = {cell: readings.get("") or readings.get(chosen) for cell, readings in found.items()}
    times = _in_their_zone(table, times, name)
    if unread := [cell for cell, time in times.items() if time is None]:
        tell(
            f'{table.source}, row {table.lines[cells.index(unread[0])]}: {name} "{unread[0][:40]}" is no date, '
            "so it and any like it are left out; write one such as 2026-03-01T10:00:00Z"
        )
    return [*map(times.get, cells)] if any(times.values()) else None


def _day(cell: str, name: str) -> str:
    """Without the midnight that a typed date is given."""
    return _readings(cell.strip(), name).get("", cell.strip()).removesuffix("Z").removesuffix("T00:00:00")
