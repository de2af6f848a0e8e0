"""When each recorded engine really failed."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...engine import Flights, InputError, maximum
from ...engine.flights import Ending
from ...engine.tables import headings
from ...engine.tables.endings import cap_among
from ...engine.tables.keys import engine_ids
from ...engine.tables.layout import UNSTATED
from ...engine.tables.marks import Kind
from ...engine.tables.notes import tell_of_unused
from ...engine.tables.recording import Recording, engine_order
from ...engine.tables.roles import Roles, names_of
from ...engine.tables.table import is_missing, is_number, mostly_numbers, tell_of_errors
from ...engine.training.lives import History, ending_of, only, split_lives
from .cells import Grid
from .sheets import grid_in


@dataclass(frozen=True)
class Truth:
    lives: list[History]
    """Those that end in failure, each with its true `end`."""
    origin: str
    cap: int | None = None
    """At which the labels are capped."""
    beyond_cap: frozenset[str] = frozenset()
    """The engines whose last label is the cap. Their `end` is only the earliest that it can be."""


def _lives_left(table: Grid, engines: list[str]) -> dict[str, int]:
    """The life left after each engine's last row: one a line in the engines' order, or beside their ids."""
    path = table.source
    first = next(
        (k for k, row in enumerate(table.rows) if is_number(row[0]) or row[0].strip() in engines), None
    )
    if first is None:
        raise InputError(f"{path}: there are no labels in it; give one number a line")
    header, table = table.rows[first - 1] if first else [], table.below(first - 1)
    filled = [k for k in range(table.rows.widths.max()) if any(map(str.strip, table.column(k)))]
    numeric = [k for k in filled if mostly_numbers(table.column(k))] or filled
    column = next((k for k, name in enumerate(header) if headings.is_rul(name) and k in filled), numeric[-1])
    named = next((k for k in headings.engine_columns(header) if k in filled), filled[0])
    labels = table.numbers(column, "RUL", Kind.COUNT)
    if len(
        bad := np.flatnonzero(~((labels >= 0) & (labels == np.round(labels)) & (labels <= maximum.CYCLE)))
    ):
        raise table.error(
            bad[0], f'RUL "{table.column(column)[bad[0]]}" is not a whole number of cycles; correct it'
        )
    if len(labels) != len(engines):
        raise InputError(
            f"{path}: {len(labels)} labels for {len(engines)} engines; give the file that goes with the data"
        )
    ids = engine_ids(table, named) if named != column else engines
    if ids == [str(k) for k in range(len(ids))] and set(ids) != set(engines):
        ids = engines  # A table's own row numbers.
    if strangers := sorted(set(ids) ^ set(engines)):
        raise InputError(
            f'{path}: engine "{strangers[0]}" is not in both the labels and the data; correct the ids'
        )
    tell_of_unused(path, names_of(header, table, (k for k in filled if k not in (named, column))))
    return dict(zip(ids, labels.astype(int).tolist(), strict=True))


def _names_ends(row: list[str]) -> bool:
    return (
        any(map(headings.is_engine, row))
        and any(map(headings.is_end, row))
        and not any(map(headings.is_rul, row))
    )


def _end_cycles(table: Grid, engines: list[str]) -> dict[str, int] | None:
    """The cycle at which each engine ends, if the header names that and no RUL. Some engines may have none."""
    if (split := table.split(_names_ends)) is None:
        return None
    header, table = split
    ends = [k for k, name in enumerate(header) if headings.is_end(name)]
    found: dict[str, int] = {}
    roles = Roles(header, table, UNSTATED)
    # An end may be a fraction, but is seldom given to three places.
    roles.taken["end"], table.measured, table.usual_mark = ends[:1], (), table.usual_mark or "."
    cycles = np.ceil(table.numbers(ends[0], "end")).tolist()
    for row, (engine, cycle) in enumerate(zip(roles.engines(), cycles, strict=True)):
        if np.isnan(cycle):
            continue
        if not 0 <= cycle <= maximum.CYCLE:
            raise table.error(row, f'end "{table.column(ends[0])[row]}" is not a cycle; correct it')
        if found.setdefault(engine, int(cycle)) != cycle:
            raise table.error(row, f'engine "{engine}" has another end above; keep its last one only')
    if found.keys().isdisjoint(engines):
        raise InputError(f"{table.source}: no engine of the data has an end in it; correct the ids")
    roles.tell_of_the_rest()
    tell_of_errors(table.source, table.errors)
    return {engine: found[engine] for engine in engines if engine in found}


def labels_beside(data: Path) -> Path | None:
    """Where C-MAPSS keeps the labels of a test file."""
    return data.with_name(data.name.replace("test_", "RUL_", 1)) if data.name.startswith("test_") else None


def read_endings(path: Path, flights: Flights) -> dict[str, Ending]:
    last = {life.engine: int(flights.cycles[life.rows[-1]]) for life in split_lives(flights)}
    table, engines = grid_in(path, single_column=True), sorted(last, key=engine_order)
    if ends := _end_cycles(table, engines):
        return {
            engine: Ending(last[engine], end - last[engine], True, None, path.name)
            for engine, end in ends.items()
        }
    labels = _lives_left(table, engines)
    cap = cap_among([*labels.values()])
    return {
        engine: Ending(last[engine], left, left != cap, cap, path.name) for engine, left in labels.items()
    }


def truth_of(recording: Recording, data: Path | None, rul: Path | None) -> Truth:
    """From the labels given, or those in the data, or those beside it; or else each life ends where its record does."""
    flights = recording.flights
    if rul is None and not flights.endings and data and (rul := labels_beside(data)) and not rul.exists():
        raise InputError(
            f"{data}: test engines stop before they fail, so their labels are needed; give --rul FILE"
        )
    if rul is not None:
        flights = replace(flights, endings=read_endings(rul, flights))
    lives = split_lives(flights)
    latest = {life.engine: life for life in lives}.values()
    labelled = [(life, ending) for life in latest if (ending := ending_of(flights, life.rows))]
    if not labelled:
        logged = any(event.event not in ("maintenance", "sensor_change") for _, event in flights.events)
        origin = "the log's failure events" if logged else "each engine's last row, taken as its failure"
        return Truth([life for life in lives if life.failed], origin)

    known = [(life, ending) for life, ending in labelled if ending.exact or ending.left > 0]
    ended = []
    for life, ending in known:
        left = ending.cycle + ending.left - int(flights.cycles[life.rows[-1]])
        if (end := int(life.ages[-1]) + left) >= life.ages[0]:
            ended.append(replace(only(life, life.ages <= end), failed=True, end=end, assumed=False))
    cap = min((ending.cap for _, ending in known if ending.cap), default=None)
    origin = " and ".join(dict.fromkeys(ending.source for _, ending in labelled))
    origin += f", which are capped at {cap}" * bool(cap)
    if running := len(labelled) - len(known):
        origin += f", by which {running} more still run and are not scored"
    return Truth(ended, origin, cap, frozenset(life.engine for life, ending in known if not ending.exact))


def read_modes(path: Path) -> dict[str, str]:
    """Each engine's fault, from a table of two columns, with or without a header."""
    table = grid_in(path)
    header = next((k for k, row in enumerate(table.rows) if len(row) > 1 and headings.is_engine(row[0])), -1)
    names, table = table.rows[header] if header >= 0 else [], table.below(header)
    modes = {
        engine: mode.strip()
        for engine, mode in zip(engine_ids(table, 0), table.column(1), strict=True)
        if not is_missing(mode)
    }
    if not modes:
        raise InputError(f"{path}: there are no modes in it; give an engine and its fault on each line")
    tell_of_unused(path, names_of(names, table, range(2, table.rows.widths.max())))
    return modes
