"""The columns that say whose reading a row is: the engine, the cycle and the phase."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from .. import maximum
from ..arrays import Ints
from .marks import Kind
from .table import Table, is_error, is_missing

_WHOLE = re.compile(r"(0|[1-9]\d*)[.,]0+|\d\.\d+[eE]\+\d\d")


def as_id(cell: str) -> str:
    """1.0 is 1, and 007 stays 007."""
    text = cell.strip()
    number = float(text.replace(",", ".")) if _WHOLE.fullmatch(text) else 0.5
    return str(int(number)) if number.is_integer() else text


def engine_ids(table: Table, *columns: int) -> list[str]:
    """Of several columns, such as the tail and the position, the id is theirs joined by a hyphen."""
    parts = []
    for cells in map(table.column, columns):
        ids = {cell: as_id(cell) for cell in dict.fromkeys(cells)}
        for cell, engine in ids.items():
            if not 0 < len(engine) <= maximum.ENGINE_ID_LENGTH // len(columns) or is_error(engine):
                raise table.error(
                    cells.index(cell), "the engine's id is empty or too long; correct or delete the row"
                )
        parts.append([ids[cell] for cell in cells])
    return parts[0] if len(parts) == 1 else [*map("-".join, zip(*parts, strict=True))]


def cycle_numbers(table: Table, column: int) -> Ints:
    cycles = table.numbers(column, "cycle", Kind.COUNT)
    if len(
        bad := np.flatnonzero(~((cycles == np.round(cycles)) & (cycles >= 0) & (cycles <= maximum.CYCLE)))
    ):
        cell = table.column(column)[bad[0]]
        raise table.error(
            bad[0], f'cycle "{cell[:40]}" is not a whole number of cycles; correct or delete the row'
        )
    return cycles.astype(np.int64)


def words(table: Table, column: int | None) -> list[str | None]:
    if column is None:
        return [None] * len(table)
    cells = table.column(column)
    known = {cell: None if is_missing(cell) else " ".join(as_id(cell).split()) for cell in set(cells)}
    return [known[cell] for cell in cells]


def codes(values: Sequence[Hashable]) -> Ints:
    """Equal values get the same number, counted from 0 as they first come."""
    numbers = {value: k for k, value in enumerate(dict.fromkeys(values))}
    return np.fromiter(map(numbers.__getitem__, values), np.int64, len(values))


def groups(*keys: Ints) -> tuple[Ints, Ints]:
    """Each row's group of rows with equal keys, counted as they first come, and each group's first row."""
    group, first = np.zeros(len(keys[0]), np.int64), np.zeros(0, np.int64)
    for key in keys:
        joined = group * (key.max(initial=0) + 1) + key
        _, first, group = np.unique(joined, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[group], np.sort(first)
