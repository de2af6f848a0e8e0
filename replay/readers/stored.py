"""Workbooks and Parquet files, told by their first bytes, and the sheets of a workbook."""

import io
import json
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ...engine.tables.table import as_cell
from .cells import Grid, grid_of
from .isolated import unpacked_apart


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    grid: Grid
    """Empty, if the sheet is hidden."""
    is_hidden: bool
    counts_from_1904: bool
    formulas: dict[int, list[int]]
    """By column, the rows of those that have no stored value."""


def is_workbook(head: bytes) -> bool:
    """Any other zip has been opened by now."""
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1") and not head[4:8].isalnum() and b"\0" in head


def _rows(
    lines: Iterator[bytes], numbers: "array[int]", formulas: dict[int, list[int]]
) -> Iterator[list[str]]:
    for number, *values in map(json.loads, lines):
        if None in values:
            for column in (k for k, value in enumerate(values) if value is None):
                formulas.setdefault(column, []).append(number)
        while values and values[-1] in ("", None):
            values.pop()
        if values:
            numbers.append(number)
            yield [*map(as_cell, values)]


def read_sheets(path: Path) -> list[Sheet]:
    """Those that are hidden or hold anything."""
    sheets, about = [], {}

    def add(lines: Iterator[bytes]) -> None:
        numbers, formulas = array("q"), {}
        grid = grid_of(f'{path}, sheet "{about["name"]}"', _rows(lines, numbers, formulas), numbers)
        sheets.append(Sheet(grid=grid, formulas=formulas, **about))

    for is_about, lines in groupby(
        io.BytesIO(unpacked_apart(path, "workbook")), lambda line: line[:1] == b"{"
    ):
        if not is_about:
            add(lines)
            continue
        for about in map(json.loads, lines):
            if about["is_hidden"]:
                add(iter(()))
    return sheets
