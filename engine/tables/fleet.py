"""A fleet table: a row an engine, with how it is flown and where it hangs."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import maximum
from ..arrays import Floats
from ..errors import InputError, listing
from ..flights import engine_names, known_or_none
from .fleet_headings import DAYS, field_of, meanings
from .frames import Frame, is_frame
from .guesses import may_name_engines
from .keys import words
from .layout import UNSTATED
from .marks import Kind
from .notes import tell
from .roles import Roles
from .table import Table, tell_of_errors


class Installation(NamedTuple):
    cycles_per_day: float | None = None
    cycle_limit: int | None = None
    """The cycle at which its first life-limited part expires."""
    aircraft: str | None = None
    position: str | None = None

    def at(self, cycle: int) -> "Installation":
        """As it stands for an engine that has reached this cycle."""
        return self


class CountingDown(Installation):
    """Of an engine whose cycles remaining are known, but not the cycle that they count from."""

    cycles_remaining = 0

    def at(self, cycle: int) -> Installation:
        limit = max(cycle + self.cycles_remaining, 0)
        stated = limit if self.cycle_limit is None else self.cycle_limit
        return Installation(*self)._replace(cycle_limit=min(limit, stated))

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, cycles_remaining={self.cycles_remaining})"


def _columns(header: Sequence[str]) -> dict[str, list[int]]:
    """By field. Of several limits the earliest counts, and of anything else the plainest."""
    found: dict[str, list[int]] = {}
    for k, name in enumerate(header):
        if field := field_of(name):
            found.setdefault(field, []).append(k)
    uses = [(period, k) for period in DAYS for k in found.pop(period, ())]
    if uses:
        period, k = min(uses, key=lambda use: "cycles" not in meanings(header[use[1]]))
        found[period] = [k]
    if "remaining" not in found:
        found.pop("cycle", None)
    return {field: own if field in ("limit", "remaining") else own[:1] for field, own in found.items()}


def is_fleet_header(row: Sequence[str]) -> bool:
    return may_name_engines(row) and bool(_columns(row))


def no_fleet_header(source: object) -> InputError:
    return InputError(
        f"{source}: no header names an engine and any of {', '.join(Installation._fields)}; add one as the first row"
    )


def _checked(use: Any, limit: Any, aircraft: Any, position: Any, *, left: Any) -> Installation:
    """Raises ValueError."""
    use, limit, left = (np.nan if known_or_none(each) is None else float(each) for each in (use, limit, left))
    if use < 0 or use > maximum.CYCLE or 0 < use < 1e-6:
        raise ValueError(f"cycles_per_day is {use:g}, and has to be 0 or a positive number")
    if limit == limit and not (0 <= limit <= maximum.CYCLE and limit.is_integer()):
        raise ValueError(f"cycle_limit is {limit:g}, and has to be a whole number of cycles")
    if left == left and not (abs(left) <= maximum.CYCLE and left.is_integer()):
        raise ValueError(f"the cycles remaining are {left:g}, and have to be a whole number")
    place = (None if each is None else str(each) for each in (aircraft, position))
    own = Installation(use if use == use else None, int(limit) if limit == limit else None, *place)
    if left == left:
        own = CountingDown(*own)
        own.cycles_remaining = int(left)
    return own


def _use_and_limits(header: Sequence[str], table: Table, columns: Mapping[str, list[int]]) -> list[Floats]:
    """The cycles a day, the limit, and the cycles remaining where no cycle turns them into a limit."""

    def least(field: str, kind: Kind) -> Floats:
        given = (table.numbers(k, header[k].strip(), kind) for k in columns.get(field, ()))
        return np.fmin.reduce([np.full(len(table), np.nan), *given])

    period = next((period for period in DAYS if period in columns), "day")
    use = least(period, Kind.ROUND if period == "year" else Kind.SMALL) / DAYS[period]
    left, cycle = least("remaining", Kind.ROUND), least("cycle", Kind.ROUND)
    limit = np.fmin(least("limit", Kind.ROUND), np.maximum(cycle + left, 0))
    return [use, limit, np.where(np.isnan(cycle), left, np.nan)]


def _tell_what_was_taken(roles: Roles, columns: Mapping[str, list[int]]) -> None:
    """Unless the headings are the fields' own names."""
    named = {period: f"cycles a {period}" for period in DAYS}
    named |= {"limit": "the cycle limit", "remaining": "cycles remaining", "cycle": "the present cycle"}
    taken = [
        f"{listing([name])} as {named[field]}"
        for field, own in columns.items()
        for k in own
        if field in named and (name := roles.header[k].strip()) not in Installation._fields
    ]
    if taken:
        tell(f"{roles.table.source}: took {', '.join(taken)}", logging.INFO)


def installations_in(header: Sequence[str], table: Table) -> dict[str, Installation]:
    if not is_fleet_header(header):
        raise no_fleet_header(table.source)
    columns, roles, found = _columns(header), Roles(header, table, UNSTATED), {}
    engines = roles.engines()
    roles.taken |= columns
    table.measured = [k for own in columns.values() for k in own if k in table.measured]
    use, limit, left = (numbers.tolist() for numbers in _use_and_limits(header, table, columns))
    places = [words(table, roles.column(name)) for name in ("aircraft", "position")]
    for row, (engine, *fields) in enumerate(zip(engines, use, limit, *places, strict=True)):
        try:
            own = _checked(*fields, left=left[row])
        except ValueError as error:
            raise table.error(row, f"{error}; correct it or leave the cell empty") from None
        if found.setdefault(engine, own).at(0) != own.at(0):
            raise table.error(row, f"engine {engine} has another row above; keep one of them")
    _tell_what_was_taken(roles, columns)
    roles.tell_of_the_rest()
    tell_of_errors(table.source, table.errors)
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
            left = own.cycles_remaining if isinstance(own, CountingDown) else None
            found[engine] = _checked(*(Installation(**own) if isinstance(own, Mapping) else own), left=left)
        except (TypeError, ValueError) as error:
            raise InputError(f"the fleet table, engine {engine}: {error}; correct it") from None
    return found
