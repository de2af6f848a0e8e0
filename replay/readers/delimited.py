"""Flights from C-MAPSS text and from CSV."""

import logging
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...engine import Flights, InputError, limits
from ...engine.arrays import Floats, Ints
from ...engine.messages import check_time
from . import names
from .cells import Table, is_missing, is_number, parse_table
from .recording import Recording

log = logging.getLogger(__name__)

_CMAPSS_HEADER = ["unit", "cycle", *names.CMAPSS_CHANNELS]
_HEADER_ROWS = 50
_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0+|\d\.\d+[eE]\+\d\d")


def _filled_width(row: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if not is_missing(cell)), default=0)


def _split_header(table: Table) -> tuple[list[str], Table]:
    """The column names and the rows under them. Titles above the header are passed over."""
    for index, row in enumerate(table.rows[:_HEADER_ROWS]):
        if names.key_columns(row) and len(row) >= 3 and not any(map(is_number, table.rows[index][:1])):
            following = table.rows[index + 1 : index + 2]
            if not (following and names.key_columns(following[0])):
                return row, table.body(index)
        if len(row) >= len(_CMAPSS_HEADER) >= _filled_width(row) and is_number(row[1]) and is_number(row[0]):
            numbered = [cell.strip() for cell in row[:9]] == list("012345678")
            return _CMAPSS_HEADER, table.below(index if numbered else index - 1)
    width = Counter(map(len, table.rows[:_HEADER_ROWS])).most_common(1)[0][0]
    raise InputError(
        f"{table.path}: no header names an engine and a cycle column, and its {width} columns are not "
        f"C-MAPSS's {len(_CMAPSS_HEADER)}; add a header such as engine,cycle,T24,T30"
    )


def _check_widths(table: Table, width: int) -> None:
    """A short row is ambiguous only where blanks part the columns: elsewhere its last cells were empty."""
    for index, row in enumerate(table.rows):
        if (len(row) > width and _filled_width(row) > width) or (len(row) < width and table.delimiter == " "):
            raise table.error(
                index, f"{len(row)} columns where {width} were expected; correct or delete the row"
            )


def engine_ids(table: Table, column: int) -> list[str]:
    cells = table.column(column)
    ids = {}
    for cell in dict.fromkeys(cells):
        engine = cell.strip()
        if not 0 < len(engine) <= limits.ENGINE_ID_LENGTH:
            raise table.error(
                cells.index(cell), "the engine's id is empty or too long; correct or delete the row"
            )
        number = float(engine.replace(",", ".")) if _WHOLE.fullmatch(engine) else 0.5
        ids[cell] = str(int(number)) if number.is_integer() else engine
    return [ids[cell] for cell in cells]


def _cycles(table: Table, column: int) -> Ints:
    cycles = table.numbers(column, "cycle")
    if len(bad := np.flatnonzero(~((cycles == np.round(cycles)) & (cycles >= 0) & (cycles <= limits.CYCLE)))):
        cell = table.column(column)[bad[0]]
        raise table.error(
            bad[0], f'cycle "{cell}" is not a whole number of cycles; correct or delete the row'
        )
    return cycles.astype(np.int64)


def _times(table: Table, column: int) -> list[str | None] | None:
    try:
        return [None if is_missing(cell) else check_time(cell.strip()) for cell in table.column(column)]
    except ValueError:
        log.warning("%s: the time column is not in ISO 8601, so it is left out", table.path)
        return None


def _channel(table: Table, column: int, name: str) -> Floats | None:
    """A column's values, or None for a column of words or of nothing."""
    if not any(column < len(row) and is_number(row[column]) for row in table.rows):
        return None
    values = table.numbers(column, name)
    if len(bad := np.flatnonzero(np.abs(values) > limits.MAGNITUDE)):
        raise table.error(
            bad[0], f"{name} is {values[bad[0]]:g}, which no sensor gives; correct it or empty the cell"
        )
    return values


def _without_repeats(flights: Flights, table: Table) -> Flights:
    first: dict[tuple[str, int], int] = {}
    for row, key in enumerate(zip(flights.engines, flights.cycles.tolist(), strict=True)):
        earlier = first.setdefault(key, row)
        if earlier != row and not np.array_equal(
            flights.values[row], flights.values[earlier], equal_nan=True
        ):
            raise table.error(
                row,
                f"engine {key[0]}, cycle {key[1]} has other values in row {table.lines[earlier]}; keep one of them",
            )
    return flights if len(first) == len(flights) else flights.take(np.array([*first.values()]))


def read_delimited(text: str, path: Path) -> Recording:
    header, table = _split_header(parse_table(text, path))
    if not table.rows:
        raise InputError(f"{path}: there are no rows under the header; check the file")
    _check_widths(table, len(header))
    keys = names.key_columns(header)
    assert keys is not None
    engines, cycles = engine_ids(table, keys[0]), _cycles(table, keys[1])

    channels: dict[str, Floats] = {}
    times, ends = None, {}
    for column, name in enumerate(names.channel_names(header)):
        if column in keys:
            continue
        if names.is_time(name):
            times = times or _times(table, column)
        elif names.is_rul(name):
            lives = cycles + table.numbers(column, name)
            ends = {engines[row]: int(lives[row]) for row in np.argsort(cycles) if np.isfinite(lives[row])}
        elif not names.is_label(name) and (values := _channel(table, column, name)) is not None:
            if name in channels:
                raise InputError(f'{path}: two columns are named "{name}"; rename or delete one')
            channels[name] = values
    if not channels:
        raise InputError(f"{path}: there is no column of sensor values; check the file")
    flights = Flights(engines, cycles, list(channels), np.column_stack(list(channels.values())), times)
    return Recording(_without_repeats(flights, table), ends)
