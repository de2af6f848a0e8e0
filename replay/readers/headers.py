"""A header of several rows, as people lay one out and as pandas writes columns of several levels."""

import re
from collections.abc import Callable, Sequence
from itertools import chain

from ...engine.tables import headings
from ...engine.tables.columns import name_for_times
from ...engine.tables.table import is_number
from .cells import HEADER_ROWS, Grid
from .rows import Rows

IsHeader = Callable[[list[str]], object]
Levels = Sequence[list[str]]
"""Rows of one length, from the top one down."""

_MOST_LEVELS = 4
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_KEYS = (
    *(headings.SERIAL, headings.ENGINE, headings.TAIL, headings.POSITION, headings.CYCLE),
    *(headings.OTHER_COUNTER, headings.FLIGHT, headings.TIME, headings.PHASE, headings.EVENT),
)


def is_key(name: str) -> bool:
    """Whether a column of this name says whose row it is, or of when."""
    return any(headings.fits(pattern, name) for pattern in _KEYS)


def _is_sought(name: str, is_header: IsHeader) -> bool:
    """Whether it makes a header with an engine alone, as a fleet table's daily use does."""
    return bool(is_header(["engine", name]))


def _width(row: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def _is_words(row: list[str]) -> bool:
    return not any(is_number(cell) or _ISO_DATE.match(cell) for cell in row)


def _is_above_index_names(upper: list[str], names: list[str]) -> bool:
    """pandas gives the names of an index a row of their own. Above them, it names each level of the columns."""
    width = _width(names)
    return (
        0 < width < len(upper)
        and all(names[:width])
        and upper[width] != ""
        and sum(map(bool, upper[:width])) < 2
    )


def _spread(upper: list[str], lower: list[str]) -> list[str]:
    """A heading also stands over the empty cells to its right, as far as the row below names them."""
    spread = list(upper)
    for k in range(1, len(spread)):
        if not spread[k] and lower[k] and lower[k - 1] not in ("", spread[k - 1]):
            spread[k] = spread[k - 1]
    return spread


def _name(cells: Sequence[str], is_shared: bool, is_header: IsHeader) -> str:
    """All of a column's headings, unless one alone says what it is, as CSN does under Keys."""
    parts = list(dict.fromkeys(filter(None, cells)))
    if parts and not is_shared and (headings.is_rul(parts[0]) or headings.is_flag(parts[0])):
        return parts[0]
    whole = " ".join(parts)
    names = [whole, *parts[: not is_shared], *parts[-1:]]
    return next((name for name in names if is_key(name) or _is_sought(name, is_header)), whole)


def _joined(levels: Levels, is_header: IsHeader) -> list[str]:
    if len(levels) == 1:
        return list(levels[0])
    rows = [list(row) for row in levels]
    if all(_is_above_index_names(row, rows[-1]) for row in rows[:-1]):
        width = _width(rows[-1])
        rows[:-1] = [[""] * width + row[width:] for row in rows[:-1]]
    for k in reversed(range(len(rows) - 1)):
        rows[k] = _spread(rows[k], rows[k + 1])
    return [_name(cells, rows[0].count(cells[0]) > 1, is_header) for cells in zip(*rows, strict=True)]


def _repeats(row: list[str]) -> int:
    names = list(filter(None, row))
    return len(names) - len(set(names))


def _goes_on(header: list[str], lower: list[str], is_header: IsHeader) -> bool:
    """Whether the row below tells columns apart. One of units does not, and one of data names an engine."""
    if not _is_words(lower):
        return False
    spread = _spread(header, lower)
    for name, cell in zip(spread, lower, strict=True):
        is_engine = headings.is_engine(name) and spread.count(name) == 1
        if is_engine and cell not in ("", name) and not is_key(f"{name} {cell}"):
            return False
    joined = _joined([header, lower], is_header)
    return _repeats(joined) < _repeats(spread) or any(
        _is_sought(whole, is_header) and not _is_sought(name, is_header)
        for whole, name in zip(joined, header, strict=True)
    )


def _is_merged_into(header: list[str], lower: list[str]) -> bool:
    """A sheet's heading that is merged down over a row of units is in both rows."""
    return _is_words(lower) and any(
        name == cell and is_key(name) for name, cell in zip(header, lower, strict=True)
    )


def _least_header(top: Levels, is_header: IsHeader) -> tuple[int, int] | None:
    """The start and the end of the fewest rows that make a header."""
    for start, row in enumerate(top[:HEADER_ROWS]):
        if is_header(row):
            return start, start + 1
    worded = [_is_words(row) for row in top]
    for count in range(2, _MOST_LEVELS + 1):
        for start in range(len(top) - count):
            if all(worded[start : start + count]) and is_header(
                _joined(top[start : start + count], is_header)
            ):
                return start, start + count
    return None


def _header_rows(top: Levels, start: int, end: int, is_header: IsHeader) -> tuple[int, int]:
    """With the rows above and below that are needed to give each column a name of its own."""

    def header(first: int) -> list[str]:
        return _joined(top[first:end], is_header)

    while end - start < _MOST_LEVELS and end < len(top) and _goes_on(header(start), top[end], is_header):
        end += 1
    has_data_beyond = any(_width(row) > _width(top[end - 1]) for row in top[end:])
    while end - start < _MOST_LEVELS and start:
        is_level = has_data_beyond and _is_above_index_names(top[start - 1], top[end - 1])
        is_title = _width(top[start - 1]) < 2
        if is_title or not (is_level or _repeats(header(start - 1)) < _repeats(header(start))):
            break
        start -= 1
    return start, end


def with_one_header(grid: Grid, is_header: IsHeader) -> Grid:
    """The table with its header in one row: EGT over Takeoff and Cruise gives EGT Takeoff and EGT Cruise.

    An index of times that pandas wrote with no name gets one. With `bool`, no kind of header is looked for.
    """
    rows = list(grid.rows[: HEADER_ROWS + _MOST_LEVELS])
    width = max(map(len, rows), default=0)
    top = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in rows]
    if is_header is bool or grid.delimiter == " " or (least := _least_header(top, is_header)) is None:
        return grid
    start, end = _header_rows(top, *least, is_header)
    header = _joined(top[start:end], is_header)
    while not grid.delimiter and end < len(top) and _is_merged_into(header, top[end]):
        end += 1
    if not header[0] and end < len(top) and _ISO_DATE.match(top[end][0]):
        header[0] = name_for_times(header)
    if (end - start == 1 and header == top[start]) or not is_header(header):
        return grid
    body = grid.below(end - 1)
    lines = [grid.lines[start], *body.lines]
    return Grid(grid.source, Rows(chain([header[: _width(header)]], body.rows)), lines, grid.delimiter)
