"""Which column of a table is taken for what."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..errors import InputError, listing
from ..times import instant
from . import guesses, headings
from .dates import holds_clock_times, holds_dates, iso_times
from .endings import read_flag
from .keys import codes, cycle_numbers, engine_ids
from .layout import ROLES, Layout
from .notes import all_of, tell, tell_of_unused
from .table import Table, is_number

_MOST_PHASES = 50
_FLIGHT_PHASE = re.compile(r"takeoff|to|climb|cruise|cr|descent|approach|landing|idle|taxi")
_BEYOND_DOUBT = {
    "engine": re.compile(r"engine(id)?|unit(id|nr|no|number)?"),
    "cycle": re.compile(r"(time|timein)?cycles?"),
    "time": re.compile(r"time|timestamp|date|datetime"),
}
_NO_SENSORS = (
    *(headings.SERIAL, headings.ENGINE, re.compile("id"), headings.TAIL),
    *(headings.CYCLE, headings.OTHER_COUNTER, headings.FLIGHT),
)


class Keys(NamedTuple):
    """Each has a value a row."""

    engines: list[str]
    cycles: Ints
    times: list[str | None] | None


def columns_named(name: str, header: Sequence[str]) -> list[int] | None:
    if (whole := headings.column_named(name, header)) is not None:
        return [whole]
    parts = [headings.column_named(part, header) for part in name.split("+")]
    return None if None in parts else [k for k in parts if k is not None]


def names_keys(header: Sequence[str], layout: Layout) -> bool:
    """Whether this row could be a header with an engine and a cycle."""
    engine, cycle = (layout.columns.get(role) for role in ("engine", "cycle"))
    return bool(
        (columns_named(engine, header) if engine else guesses.may_name_engines(header))
        and (columns_named(cycle, header) if cycle else headings.cycle_columns(header))
    )


def as_far_as_it_fits(layout: Layout, header: Sequence[str]) -> Layout:
    """For a table that goes with the data, and may or may not have its names."""
    shared = {role: name for role, name in layout.columns.items() if role in ("engine", "cycle", "time")}
    fitting = {role: name for role, name in shared.items() if columns_named(name, header)}
    return replace(layout, columns=fitting, ignore=(), sheet=None)


def names_of(header: Sequence[str], table: Table, columns: Iterable[int]) -> list[str]:
    """One with no heading goes by its place, unless it is empty, or is first and so numbers the rows."""
    names = {k: header[k].strip() if k < len(header) else "" for k in columns}
    return [
        name or f"column {k + 1}" for k, name in names.items() if name or (k and guesses.distinct(table, k))
    ]


class Roles:
    """The user's word comes first. The rest is guessed from the names, and checked against the cells."""

    def __init__(self, header: Sequence[str], table: Table, layout: Layout) -> None:
        self.header, self.table, self.layout = header, table, layout
        self.taken: dict[str, Sequence[int]] = {}
        self._ignored = {k for name in layout.ignore for k in self._stated(name, "--ignore")}
        self._aside: list[int] = []
        for role, name in layout.columns.items():
            self.taken[role] = self._stated(name, "--columns") if name else ()
            if len(self.taken[role]) > (2 if role in ("engine", "time") else 1):
                raise InputError(
                    f'{table.source}: the {role} cannot be joined from "{name}"; name one column'
                )
        if len(self._used()) < len(self._ignored) + sum(map(len, self.taken.values())):
            raise InputError(f"{table.source}: --columns and --ignore name one column twice; name it once")
        labels = (headings.TIME, headings.FLIGHT, headings.TAIL, headings.REMARK)
        unread = self._ignored | {k for pattern in labels for k in self._fitting(pattern)}
        table.measured = [k for k in range(len(header)) if k not in unread]

    def _stated(self, name: str, flag: str) -> list[int]:
        if (found := columns_named(name, self.header)) is None:
            raise InputError(
                f'{self.table.source}: {flag} names "{name}", which is no column; choose among {listing(self.header)}'
            )
        return found

    def _used(self) -> set[int]:
        return {*self._ignored, *self._aside, *(k for columns in self.taken.values() for k in columns)}

    def free(self) -> dict[int, str]:
        """The columns that have no role, and are not left out."""
        used = self._used()
        return {k: name for k, name in enumerate(self.header) if k not in used}

    def _free_header(self) -> list[str]:
        free = self.free()
        return [free.get(k, "") for k in range(len(self.header))]

    def _fitting(self, pattern: re.Pattern[str]) -> list[int]:
        return [k for k, name in self.free().items() if headings.fits(pattern, name)]

    def column(self, role: str) -> int | None:
        return next(iter(self.taken.get(role, ())), None)

    def name(self, role: str) -> str:
        return "+".join(self.header[k].strip() for k in self.taken[role])

    def take(self, role: str, pattern: re.Pattern[str]) -> int | None:
        self.taken.setdefault(role, self._fitting(pattern)[:1])
        return self.column(role)

    def _lacks(self, role: str) -> InputError:
        return InputError(
            f"{self.table.source}: no column is known as the {role}; "
            f"name it with --columns {role}=NAME, among {listing(self.header)}"
        )

    def engines(self) -> list[str]:
        if "engine" not in self.taken:
            self.taken["engine"] = guesses.guess_engine(self._free_header(), self.table)
        if not self.taken["engine"]:
            raise self._lacks("engine")
        return engine_ids(self.table, *self.taken["engine"])

    def times(self) -> list[str | None] | None:
        if "time" not in self.taken:
            found = sorted(self._fitting(headings.TIME), key=lambda k: not headings.is_time(self.header[k]))
            dates = [k for k in found if holds_dates(self.table, k, self.header[k])]
            # A flight time is how long it took.
            clocks = [k for k in found if k not in dates and not re.match("fl.*time", self.header[k].lower())]
            clocks = [k for k in clocks if holds_clock_times(self.table, k)]
            cycles = [] if "cycle" in self.taken else headings.cycle_columns(self._free_header())
            unread = [k for k in found if headings.is_time(self.header[k]) and k not in cycles]
            self.taken["time"] = (
                [k for k in dates[:1] + clocks[:1] if k not in cycles] if dates else unread[:1]
            )
            self._aside += [k for k in dates + unread if k not in self.taken["time"] and k not in cycles]
        columns = self.taken["time"]
        return iso_times(self.table, columns, self.name("time"), self.layout.dates) if columns else None

    def keys(self) -> Keys:
        table, engines, times = self.table, self.engines(), self.times()
        numbers = codes(engines)
        moments = np.array([instant(time or "") for time in times]) if times and all(times) else None
        if "cycle" not in self.taken and headings.cycle_columns(self._free_header()):
            self.taken["cycle"] = [guesses.guess_cycle(self._free_header(), table, numbers, moments)]
        if (column := self.column("cycle")) is None:
            raise self._lacks("cycle")
        if headings.is_time(self.header[column]) and not table.has_numbers(column):
            raise self._lacks("cycle")
        cycles = cycle_numbers(table, column)
        if "engine" not in self.layout.columns and len(self.taken["engine"]) == 1:
            (engine,), names = self.taken["engine"], self._free_header()
            names[engine] = self.header[engine]
            guesses.require_one_engine_each(names, table, engine, cycles)
        if moments is not None and "cycle" not in self.layout.columns:
            guesses.tell_if_cycles_fall(table, self.name("cycle"), numbers, cycles, moments)
        return Keys(engines, cycles, times)

    def find_tags(self, wanted: Collection[str]) -> None:
        """A row a tag and its value. A model may know a lone channel by the name "value"."""
        values = self.taken.get(
            "value", [k for k in self._fitting(headings.VALUE) if self.header[k] not in wanted]
        )
        tags = self.taken.get("tag")
        if tags is None and values:
            named = sorted(
                self._fitting(headings.TAG), key=lambda k: headings.plain(self.header[k]) == "name"
            )
            worded = [k for k in named if not all(map(is_number, guesses.distinct(self.table, k)))]
            tags = worded or [k for k in named if not guesses.holds_fractions(self.table, k)]
        if tags and values:
            self.taken |= {"tag": tags[:1], "value": values[:1]}
            if len(headings.engine_columns(self._free_header())) > 1 or "engine" in self.taken:
                self._aside += self._fitting(re.compile("units?"))
        elif self.taken.get("tag") or self.taken.get("value"):
            raise self._lacks("value" if tags else "tag")

    def find_phase_and_event(self, wanted: Collection[str]) -> None:
        for k in self._fitting(headings.PHASE):
            few = 0 < len(guesses.distinct(self.table, k)) <= _MOST_PHASES
            if few and self.header[k] not in wanted and not guesses.holds_fractions(self.table, k):
                self.taken.setdefault("phase", [k])
        for k in self._fitting(headings.EVENT):
            said = guesses.distinct(self.table, k)
            if said and all(_FLIGHT_PHASE.fullmatch(headings.plain(word)) for word in said):
                self.taken.setdefault("phase", [k])
            elif not all(map(is_number, said)) and not read_flag(self.header[k], list(said)):
                self.taken.setdefault("event", [k])
        if self.taken.get("event"):
            for role, pattern in (("action", headings.ACTION), ("sensor", headings.SENSOR)):
                self.taken[role] = [k for k in self._fitting(pattern) if not self.table.has_numbers(k)][:1]

    def set_ids_aside(self, wanted: Collection[str]) -> None:
        """An id, a counter or a flight number is no sensor, unless it is asked for or holds measurements."""
        for k, name in self.free().items():
            if name.strip() in wanted:
                continue
            if headings.fits(headings.POSITION, name):
                is_id = guesses.holds_positions(self.table, k)
            elif any(headings.fits(pattern, name) for pattern in _NO_SENSORS):
                is_id = not guesses.holds_fractions(self.table, k)
            else:
                is_id = headings.is_time(name) or headings.fits(headings.REMARK, name)
            self._aside += [k] * is_id

    def set_aside(self, columns: Iterable[int]) -> None:
        self._aside += columns

    def aside(self) -> list[str]:
        return names_of(self.header, self.table, sorted(self._aside))

    def tell_of_the_rest(self) -> None:
        """For a table in which only the columns with a role are used."""
        self.set_aside(self.free())
        tell_of_unused(self.table.source, self.aside())

    def tell(self, left_out: Sequence[str] = ()) -> None:
        """Unless the names leave no doubt. A column that is left out earns a warning, which a notebook shows."""
        taken = {role: self.name(role) for role in ROLES if self.taken.get(role)}
        aside = [*self.aside(), *left_out]
        if aside or not all(
            role in _BEYOND_DOUBT and _BEYOND_DOUBT[role].fullmatch(headings.plain(name))
            for role, name in taken.items()
        ):
            roles = ", ".join(f"{listing([name])} as the {role}" for role, name in taken.items())
            rest = f"; not as sensors: {all_of(aside)}" * bool(aside)
            tell(f"{self.table.source}: took {roles}{rest}", logging.WARNING if aside else logging.INFO)
