"""A small table in any format: events, labels, a fleet's details or a study's readings."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from ...engine import InputError
from ...engine.arrays import Floats
from ...engine.tables import headings
from ...engine.tables.arguments import DataFrame
from ...engine.tables.dates import iso_times
from ...engine.tables.frames import Frame, is_frame
from ...engine.tables.guesses import may_name_engines
from ...engine.tables.keys import words
from ...engine.tables.layout import UNSTATED, Layout
from ...engine.tables.roles import Roles, as_far_as_it_fits
from .cells import HEADER_ROWS, Grid, grid_of, parse_table
from .records import is_json, records_in, table_of_records
from .stored import is_parquet, is_workbook, read_parquet, read_sheets
from .text import head_of, read_text

Source = str | os.PathLike[str] | DataFrame
IsHeader = Callable[[list[str]], object]


def chosen_sheet(path: Path, is_header: IsHeader, name: str | None = None, remedy: str = "") -> Grid:
    """The sheet of this name, or else the one that has such a header."""
    if not (sheets := read_sheets(path)):
        raise InputError(f"{path}: the workbook is empty; check the path")
    if name is not None:
        if (found := headings.column_named(name, list(sheets))) is None:
            raise InputError(f'{path}: there is no sheet "{name}"; choose among {", ".join(sheets)}')
        return list(sheets.values())[found]
    fitting = [own for own, grid in sheets.items() if any(map(is_header, grid.rows[:HEADER_ROWS]))]
    if len(fitting) > 1:
        remedy = remedy or "save the one that is meant as a file of its own"
        raise InputError(f"{path}: the sheets {', '.join(fitting)} each hold such a table; {remedy}")
    return sheets[(fitting or list(sheets))[0]]


def _under(header: list[str], rows: Sequence[Sequence[str]], source: object, lines: Sequence[int]) -> Grid:
    return grid_of(source, chain([header], map(list, rows)), [0, *lines])


def grid_in(source: Source, is_header: IsHeader = bool, single_column: bool = False) -> Grid:
    """All of its rows as text, with any header among them."""
    if is_frame(source):
        frame = Frame(source)
    elif is_parquet(head := head_of(path := Path(source))):
        frame = read_parquet(path)
    elif is_workbook(head):
        return chosen_sheet(path, is_header)
    else:
        return grid_in_text(read_text(path), path, single_column)
    rows = list(zip(*map(frame.column, range(len(frame.header))), strict=True))
    return _under(frame.header, rows, frame.source, frame.lines)


def grid_in_text(text: str, path: Path, single_column: bool = False) -> Grid:
    if not is_json(text):
        return parse_table(text, path, single_column)
    header, body = table_of_records(records_in(text, path), path)
    return _under(header or [""], body.rows, path, body.lines)


@dataclass(frozen=True)
class EngineTable:
    """Each column has a value a row. One that the table lacks is all NaN, or all None."""

    engines: list[str]
    columns: dict[str, int]
    """Those of the names asked for that the table has."""
    grid: Grid
    """Its `error(row, cause)` names the place."""
    dates: str | None

    def numbers(self, name: str) -> Floats:
        found = self.columns.get(name)
        return np.full(len(self.engines), np.nan) if found is None else self.grid.numbers(found, name)

    def words(self, name: str) -> list[str | None]:
        return words(self.grid, self.columns.get(name))

    def times(self, name: str) -> list[str | None]:
        times = name in self.columns and iso_times(self.grid, [self.columns[name]], name, self.dates)
        return times or words(self.grid, None)


def read_engine_table(source: Source, names: Collection[str], layout: Layout = UNSTATED) -> EngineTable:
    """The engine of each row, and the columns of these names. `aircraft` and `position` have the trade's too."""
    patterns = {"aircraft": headings.TAIL, "position": headings.POSITION}

    def found_in(row: list[str]) -> dict[str, int]:
        found = {name: headings.column_named(name, row) for name in names}
        for name in [name for name in patterns if name in found and found[name] is None]:
            found[name] = next((k for k, own in enumerate(row) if headings.fits(patterns[name], own)), None)
        return {name: column for name, column in found.items() if column is not None}

    def is_header(row: list[str]) -> bool:
        has_engines = "engine" in as_far_as_it_fits(layout, row).columns or may_name_engines(row)
        return has_engines and bool(found_in(row))

    grid = grid_in(source, is_header)
    if (split := grid.split(is_header)) is None:
        raise InputError(
            f"{grid.source}: no header names an engine and any of {', '.join(names)}; add one as the first row"
        )
    header, body = split
    engines = Roles(header, body, as_far_as_it_fits(layout, header)).engines()
    return EngineTable(engines, found_in(header), body, layout.dates)
