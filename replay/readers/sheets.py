"""A small table in any format: events, labels, a fleet's details or a study's readings."""

import os
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

from ...engine.tables.arguments import DataFrame
from ...engine.tables.fleet import Installation, installations_in, is_fleet_header, no_fleet_header
from ...engine.tables.frames import Frame, is_frame
from ...engine.tables.notes import held
from .cells import Grid, grid_of, parse_table
from .headers import IsHeader, with_one_header
from .parquet import read_parquet
from .records import is_json, records_in, table_of_records
from .stored import is_parquet, is_workbook
from .text import head_of, read_text
from .workbooks import read_workbook

Source = str | os.PathLike[str] | DataFrame


def _under(header: list[str], rows: Sequence[Sequence[str]], source: object, lines: Sequence[int]) -> Grid:
    return grid_of(source, chain([header], map(list, rows)), [0, *lines])


def grid_in(source: Source, is_header: IsHeader = bool, single_column: bool = False) -> Grid:
    """All of its rows as text, with any header among them."""
    if is_frame(source):
        frame = Frame(source)
    elif is_parquet(head := head_of(path := Path(source))):
        frame = read_parquet(path)
    elif is_workbook(head):
        return read_workbook(path, is_header)
    else:
        return grid_in_text(read_text(path), path, single_column, is_header)
    rows = list(zip(*map(frame.column, range(len(frame.header))), strict=True))
    return _under(frame.header, rows, frame.source, frame.lines)


def grid_in_text(text: str, path: Path, single_column: bool = False, is_header: IsHeader = bool) -> Grid:
    if not is_json(text):
        return with_one_header(parse_table(text, path, single_column), is_header)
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
    with held():
        grid = grid_in(source, is_fleet_header)
        if (split := grid.split(is_fleet_header)) is None:
            raise no_fleet_header(grid.source)
        return installations_in(*split)
