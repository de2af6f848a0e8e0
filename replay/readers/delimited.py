"""Flights from rows of cells: C-MAPSS text, CSV, or a workbook's sheet."""

from collections import Counter
from collections.abc import Collection

from ...engine import InputError
from ...engine.tables.guesses import may_name_engines
from ...engine.tables.headings import cycle_columns
from ...engine.tables.layout import Layout
from ...engine.tables.readings import recording_of
from ...engine.tables.recording import Recording
from ...engine.tables.roles import names_keys
from ...engine.tables.table import is_number
from .cells import HEADER_ROWS, Grid, filled_width
from .headers import with_one_header
from .names import CMAPSS_HEADER, NASA


def is_header(row: list[str], layout: Layout) -> bool:
    return len(row) >= 3 and not is_number(row[0]) and names_keys(row, layout)


def _split_header(grid: Grid, layout: Layout) -> tuple[list[str], Grid]:
    """The column names and the rows under them. Titles above the header are passed over."""
    top = list(grid.rows[: HEADER_ROWS + 1])
    for index, row in enumerate(top[:HEADER_ROWS]):
        if is_header(row, layout) and not any(
            names_keys(below, layout) for below in top[index + 1 : index + 2]
        ):
            return row, grid.body(index)
        if len(row) >= len(CMAPSS_HEADER) >= filled_width(row) and is_number(row[1]) and is_number(row[0]):
            numbered = [cell.strip() for cell in row[:9]] == list("012345678")
            if layout.columns and not numbered and index:
                break
            return list(CMAPSS_HEADER), grid.below(index if numbered else index - 1)
    width = Counter(map(len, top)).most_common(1)[0][0]
    for index, row in enumerate(top):
        if len(row) >= max(width, 3) and (layout.columns or may_name_engines(row) or cycle_columns(row)):
            return row, grid.body(index)  # What it lacks is named when its columns get their roles.
    raise InputError(
        f"{grid.source}: no header names an engine and a cycle column, and its {width} columns are not C-MAPSS's "
        f"{len(CMAPSS_HEADER)}; add a header such as engine,cycle,T24,T30, or give --columns engine=NAME,cycle=NAME"
    )


def read_grid(grid: Grid, layout: Layout, wanted: Collection[str]) -> Recording:
    header, body = _split_header(with_one_header(grid, lambda row: is_header(row, layout)), layout)
    body.check_widths(len(header))
    return recording_of(header, body, layout, NASA, wanted)
