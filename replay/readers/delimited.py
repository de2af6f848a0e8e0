"""Flights from C-MAPSS text and from CSV."""

import logging
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...engine import Flights, InputError, limits
from ...engine.arrays import Floats, Ints
from ...engine.times import iso_time
from . import names
from .cells import Table, is_missing, is_number, parse_table
from .endings import read_flag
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


def check_widths(table: Table, width: int) -> None:
    """A short row is ambiguous only where blanks part the columns: elsewhere its last cells were empty."""
    widths = table.rows.widths
    for index in np.flatnonzero(widths != width if table.delimiter == " " else widths > width).tolist():
        if len(row := table.rows[index]) < width or _filled_width(row) > width:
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


def cycle_numbers(table: Table, column: int) -> Ints:
    cycles = table.numbers(column, "cycle")
    if len(bad := np.flatnonzero(~((cycles == np.round(cycles)) & (cycles >= 0) & (cycles <= limits.CYCLE)))):
        cell = table.column(column)[bad[0]]
        raise table.error(
            bad[0], f'cycle "{cell}" is not a whole number of cycles; correct or delete the row'
        )
    return cycles.astype(np.int64)


def iso_times(table: Table, column: int) -> list[str | None] | None:
    cells = table.column(column)
    times = {cell: iso_time(cell.strip()) for cell in set(cells) if not is_missing(cell)}
    if None in times.values():
        log.warning("%s: the time column is not in ISO 8601, so it is left out", table.path)
        return None
    return [*map(times.get, cells)]


def _channel(table: Table, column: int, name: str) -> Floats | None:
    """A column's values, or None for a column of words or of nothing."""
    if not any(map(is_number, table.rows.column(column))):
        return None
    values = table.numbers(column, name)
    if len(bad := np.flatnonzero(np.abs(values) > limits.MAGNITUDE)):
        raise table.error(
            bad[0], f"{name} is {values[bad[0]]:g}, which no sensor gives; correct it or empty the cell"
        )
    return values


def _label(table: Table, column: int, name: str) -> dict[str, Floats]:
    """A column that is no channel, if it holds numbers or yes and no. Only the RUL has to."""
    if names.is_rul(name):
        return {name: table.numbers(column, name)}
    if flag := read_flag(name, table.column(column)):
        return dict([flag])
    with suppress(InputError):
        if names.is_label(name) and (values := _channel(table, column, name)) is not None:
            return {name: values}
    return {}


def _without_repeats(recording: Recording, table: Table) -> Recording:
    flights = recording.flights
    numbers = {engine: k for k, engine in enumerate(dict.fromkeys(flights.engines))}
    keys = np.array([numbers[engine] for engine in flights.engines]) * (limits.CYCLE + 1) + flights.cycles
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) == len(flights):
        return recording
    for row in np.flatnonzero(first[inverse] != np.arange(len(flights))).tolist():
        earlier = int(first[inverse[row]])
        if not np.array_equal(flights.values[row], flights.values[earlier], equal_nan=True):
            place = f"engine {flights.engines[row]}, cycle {flights.cycles[row]}"
            raise table.error(
                row, f"{place} has other values in row {table.lines[earlier]}; keep one of them"
            )
    first.sort()
    return Recording(flights.take(first), {name: values[first] for name, values in recording.labels.items()})


def read_delimited(text: str, path: Path) -> Recording:
    header, table = _split_header(parse_table(text, path))
    del text
    if not table.rows:
        raise InputError(f"{path}: there are no rows under the header; check the file")
    check_widths(table, len(header))
    keys = names.key_columns(header)
    assert keys is not None
    engines, cycles = engine_ids(table, keys[0]), cycle_numbers(table, keys[1])

    channels: list[str] = []
    values = np.empty((len(cycles), len(header) - len(keys)))
    times, labels = None, {}
    for column, name in enumerate(names.channel_names(header)):
        if column in keys:
            continue
        if names.is_time(name):
            times = times or iso_times(table, column)
        elif names.is_label(name) or (numbers := _channel(table, column, name)) is None:
            labels |= _label(table, column, name)
        elif name in channels:
            raise InputError(f'{path}: two columns are named "{name}"; rename or delete one')
        else:
            values[:, len(channels)] = numbers
            channels.append(name)
    if not channels:
        raise InputError(f"{path}: there is no column of sensor values; check the file")
    flights = Flights(
        engines, cycles, channels, values[:, : len(channels)], times, aliases=names.aliases(header)
    )
    return _without_repeats(Recording(flights, labels), table)
