"""A small table in any format: events, labels, a fleet's details or a study's readings."""

import os
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path

from ...engine import InputError
from ...engine.tables import headings
from ...engine.tables.arguments import DataFrame
from ...engine.tables.fleet import Installation, installations_in, is_fleet_header, no_fleet_header
from ...engine.tables.frames import Frame, is_frame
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


def read_fleet(source: Source) -> dict[str, Installation]:
    """Read a fleet table for a plan, from a file or a DataFrame.

    It has a row for each engine, with any of cycles_per_day, cycle_limit, aircraft and position.

    Example:

    >>> import pandas as pd
    >>> read_fleet(pd.DataFrame({"engine": [701], "cycles_per_day": [4.2], "cycle_limit": [20_000]}))
    {'701': Installation(cycles_per_day=4.2, cycle_limit=20000, aircraft=None, position=None)}
    """
    grid = grid_in(source, is_fleet_header)
    if (split := grid.split(is_fleet_header)) is None:
        raise no_fleet_header(grid.source)
    return installations_in(*split)
