"""Choosing the engine's and the cycle's columns by what they hold, where names alone would mislead."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from . import headings
from .keys import as_id, codes, cycle_numbers
from .notes import tell
from .table import Table, is_missing

_POSITION = re.compile(r"(eng(ine)?|e|no|pos)?0?[1-4]|[lrc]h?|left|right|cent(re|er)")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+")
MOSTLY = 0.8
"""Of an engine's steps, the share in which a cycle has to rise. A clock may be wrong now and then."""


def distinct(table: Table, column: int) -> set[str]:
    return {as_id(cell) for cell in set(table.column(column)) if not is_missing(cell)}


def holds_fractions(table: Table, column: int) -> bool:
    return any(map(_FRACTION.fullmatch, distinct(table, column)))


def holds_positions(table: Table, column: int) -> bool:
    return all(_POSITION.fullmatch(headings.plain(cell)) for cell in distinct(table, column))


def _undecided(table: Table, role: str, names: Sequence[str], why: str) -> InputError:
    choices = " or ".join(f'--columns {role}="{name.strip()}"' for name in names)
    return InputError(f"{table.source}: {why}; say which is the {role}, with {choices}")


def _aircraft_and_position(header: Sequence[str]) -> tuple[int, ...]:
    found = [
        next((k for k, name in enumerate(header) if headings.fits(pattern, name)), None)
        for pattern in (headings.TAIL, headings.POSITION)
    ]
    return () if found[0] is None else tuple(k for k in found if k is not None)


def may_name_engines(header: Sequence[str]) -> bool:
    return bool(headings.engine_columns(header) or _aircraft_and_position(header))


def guess_engine(header: Sequence[str], table: Table) -> tuple[int, ...]:
    found = headings.engine_columns(header)
    if not any(map(headings.is_engine, header)) and len(pair := _aircraft_and_position(header)) > len(found):
        return pair
    if len(found) < 2:
        return tuple(found)
    found = [k for k in found if not holds_fractions(table, k)] or found
    filled = [k for k in found if not any(map(is_missing, set(table.column(k))))]
    serials = [k for k in found if headings.fits(headings.SERIAL, header[k]) and distinct(table, k)]
    places = [
        k for k in found if k not in serials and "eng" in header[k].lower() and holds_positions(table, k)
    ]
    if serials and places:
        found = [k for k in found if k not in places]
    found = [k for k in found if k in filled] or found
    numbered = {k: codes([*map(as_id, table.column(k))]) for k in found}
    # A column that never changes is the engine's type or a unit of measure, if another tells engines apart.
    if varying := [k for k in found if numbered[k].any()]:
        found = varying
    if all(np.array_equal(numbered[found[0]], numbered[k]) for k in found):
        return (found[0],)
    names = [header[k] for k in found]
    raise _undecided(table, "engine", names, f"{' and '.join(names)} group the rows differently")


def require_one_engine_each(header: Sequence[str], table: Table, engine: int, cycles: Ints) -> None:
    """Engine 1 of two aircraft is two engines, unless its cycles run on from the one to the other."""
    if not (tail := _aircraft_and_position(header)[:1]) or not holds_positions(table, engine):
        return
    engines, tails = codes(table.column(engine)), codes(table.column(tail[0]))
    order = np.lexsort((cycles, engines))
    same, steps = np.diff(engines[order]) == 0, np.diff(cycles[order])
    moves = same & (np.diff(tails[order]) != 0)
    if ((steps[moves] == 0) | (steps[moves] > steps[same & ~moves].max(initial=1))).any():
        name, aircraft = header[engine].strip(), header[tail[0]].strip()
        why = f"{name} looks like a position on the wing, as its cycles jump from one {aircraft} to the next"
        raise _undecided(table, "engine", [f"{aircraft}+{name}", name], why)


def _steps(engines: Ints, cycles: Ints, moments: Floats | None) -> Ints:
    """The changes in each engine's cycle, in the order of time, or else of the rows."""
    order = np.lexsort([engines] if moments is None else [cycles, moments, engines])
    steps = np.diff(cycles[order])[np.diff(engines[order]) == 0]
    return steps[steps != 0]


def _counts_flights(engines: Ints, cycles: Ints, moments: Floats | None) -> bool:
    order = np.lexsort((cycles, engines))
    gaps = np.diff(cycles[order])[np.diff(engines[order]) == 0]
    steps = _steps(engines, cycles, None)
    if not len(steps):
        return not len(gaps)
    # Rows may come in any order, and then only even steps show a counter.
    even = np.count_nonzero(gaps) > 1 and np.mean(gaps[gaps > 0] == gaps[gaps > 0].min()) >= MOSTLY
    in_order = even or max(np.mean(steps > 0), np.mean(steps < 0)) >= MOSTLY
    if moments is None:
        return bool(in_order)
    # A day's flights are taken in the order of their numbers, so only steps between days can tell.
    order = np.lexsort((cycles, moments, engines))
    later = (np.diff(engines[order]) == 0) & (np.diff(moments[order]) > 0)
    return bool(np.mean(np.diff(cycles[order])[later] >= 0) >= MOSTLY if later.any() else in_order)


def guess_cycle(header: Sequence[str], table: Table, engines: Ints, moments: Floats | None) -> int:
    found = headings.cycle_columns(header)
    is_flight = headings.fits(headings.FLIGHT, header[found[0]])
    if len(found) == 1 and not is_flight:
        return found[0]
    counts: dict[int, Ints] = {}
    for k in found:
        try:
            counts[k] = cycle_numbers(table, k)
        except InputError:
            if k == found[-1] and not counts and not is_flight:
                return found[0]
    rising = [k for k in counts if _counts_flights(engines, counts[k], moments)]
    if not rising and is_flight:
        raise InputError(
            f"{table.source}: {header[found[0]].strip()} does not count up within each engine, so it is no cycle; "
            "add the cycles since new, or name their column with --columns cycle=NAME"
        )
    rising = rising or list(counts)
    offsets = (counts[one] - counts[other] for one, other in pairwise(rising))
    if not any(len(_steps(engines, offset, None)) for offset in offsets):
        return rising[0]
    names = [header[k] for k in rising]
    raise _undecided(table, "cycle", names, f"{' and '.join(names)} count differently")


def tell_if_cycles_fall(table: Table, name: str, engines: Ints, cycles: Ints, moments: Floats) -> None:
    steps = _steps(engines, cycles, moments)
    if (falls := np.count_nonzero(steps < 0)) > max(5, (1 - MOSTLY) * len(steps)):
        tell(
            f"{table.source}: {name} falls {falls:,} times within an engine as time goes on; "
            "if two engines share an id, or it is not the cycle, name the right columns with --columns"
        )
