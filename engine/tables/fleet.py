"""A fleet table: a row an engine, with how it is flown and where it hangs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import maximum
from ..errors import InputError
from ..flights import engine_names, known_or_none
from . import headings
from .frames import Frame, is_frame
from .guesses import may_name_engines
from .keys import words
from .layout import UNSTATED
from .roles import Roles
from .table import Table


class Installation(NamedTuple):
    cycles_per_day: float | None = None
    cycle_limit: int | None = None
    """The cycle at which its first life-limited part expires."""
    aircraft: str | None = None
    position: str | None = None


_HEADINGS = {
    "cycles_per_day": re.compile(r"(cycles?|flights)(per|a)?day|daily(cycles|flights|use)|cpd"),
    "cycle_limit": re.compile(r"(llp)?cycles?limit|llplimit(er)?(cycles?|csn)?|limitcycles?|csnlimit"),
    "aircraft": headings.TAIL,
    "position": headings.POSITION,
}


def _columns(header: Sequence[str]) -> dict[str, int]:
    return {
        field: k
        for field, pattern in _HEADINGS.items()
        for k, name in reversed([*enumerate(header)])
        if headings.fits(pattern, name)
    }


def is_fleet_header(row: Sequence[str]) -> bool:
    return may_name_engines(row) and bool(_columns(row))


def no_fleet_header(source: object) -> InputError:
    return InputError(
        f"{source}: no header names an engine and any of {', '.join(_HEADINGS)}; add one as the first row"
    )


def _checked(use: Any, limit: Any, aircraft: Any, position: Any) -> Installation:
    """Raises ValueError."""
    use, limit = (np.nan if known_or_none(each) is None else float(each) for each in (use, limit))
    if use < 0 or use > maximum.CYCLE or 0 < use < 1e-6:
        raise ValueError(f"cycles_per_day is {use:g}, and has to be 0 or a positive number")
    if limit == limit and not (0 <= limit <= maximum.CYCLE and limit.is_integer()):
        raise ValueError(f"cycle_limit is {limit:g}, and has to be a whole number of cycles")
    place = (None if each is None else str(each) for each in (aircraft, position))
    return Installation(use if use == use else None, int(limit) if limit == limit else None, *place)


def installations_in(header: Sequence[str], table: Table) -> dict[str, Installation]:
    if not is_fleet_header(header):
        raise no_fleet_header(table.source)
    columns, found = _columns(header), {}
    numbers = [
        table.numbers(columns[name], name).tolist() if name in columns else [None] * len(table)
        for name in ("cycles_per_day", "cycle_limit")
    ]
    places = [words(table, columns.get(name)) for name in ("aircraft", "position")]
    engines = Roles(header, table, UNSTATED).engines()
    for row, (engine, *fields) in enumerate(zip(engines, *numbers, *places, strict=True)):
        try:
            own = _checked(*fields)
        except ValueError as error:
            raise table.error(row, f"{error}; correct it or leave the cell empty") from None
        if found.setdefault(engine, own) != own:
            raise table.error(row, f"engine {engine} has another row above; keep one of them")
    return found


def installations_of(fleet: Any) -> dict[str, Installation]:
    """From a DataFrame, or from a mapping of engines to their fields."""
    if is_frame(fleet):
        frame = Frame(fleet, "the fleet table")
        return installations_in(frame.header, frame)
    if not isinstance(fleet, Mapping) or not all(
        isinstance(own, Mapping | Installation) for own in fleet.values()
    ):
        raise TypeError(
            'fleet takes a table, or a dict such as {"11": {"cycles_per_day": 4.2}}; '
            "for a file, give onwing.replay.read_fleet(path)"
        )
    found = {}
    for engine, own in zip(engine_names(fleet), fleet.values(), strict=True):
        try:
            found[engine] = _checked(*(Installation(**own) if isinstance(own, Mapping) else own))
        except (TypeError, ValueError) as error:
            raise InputError(f"the fleet table, engine {engine}: {error}; correct it") from None
    return found
