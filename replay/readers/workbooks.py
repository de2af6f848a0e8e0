"""The table in a workbook: which sheet holds it, which sheets continue it, and what their cells mean."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path

from ...engine import InputError
from ...engine.errors import listing
from ...engine.tables import headings
from ...engine.tables.layout import UNSTATED, Layout
from ...engine.tables.notes import tell
from ...engine.tables.table import is_missing, is_number
from .cells import HEADER_ROWS, Grid, filled_width, grid_of
from .headers import IsHeader, is_key, with_one_header
from .places import Places
from .stored import Sheet, read_sheets

_DAYS_FROM_1900_TO_1904 = 1462
_SERIAL_DAY = re.compile(r"([1-7]\d{4})((?:\.\d+)?)")
_DATE_WORD = re.compile(r"(?<![a-z])date|Date|DATE(?![A-Z])")
_SEQUEL = re.compile(r"[\W\d_]|cont(inued|d)?\b")
_RECALCULATE = "open the workbook in a spreadsheet program and save it again"


class _Part:
    """A sheet's rows under a header: its own, or that of the sheet that it continues."""

    def __init__(self, sheet: Sheet, header: list[str], body: Grid, is_header: IsHeader) -> None:
        self.sheet, self.header, self.body, self._is_header = sheet, header, body, is_header

    def is_needed(self, column: int) -> bool:
        """Whether the header would be none without it."""
        return not self._is_header([name * (k != column) for k, name in enumerate(self.header)])

    @cached_property
    def keys(self) -> set[int]:
        named = [k for k, name in enumerate(self.header) if is_key(name) or headings.fits(headings.TAG, name)]
        columns = named or [k for k in range(len(self.header)) if self.is_needed(k)]
        return set(map(hash, zip(*map(self.body.rows.column, columns), strict=True)))


def _headed(sheet: Sheet, is_header: IsHeader) -> _Part | None:
    grid = with_one_header(sheet.grid, is_header)
    for index, row in enumerate(grid.rows[:HEADER_ROWS]):
        if is_header(row):
            return _Part(sheet, row, grid.body(index), is_header)
    return None


def _named_alike(one: _Part, other: _Part) -> bool:
    """As Data and Data (2) are, or 2025 and 2026."""
    return len({_SEQUEL.sub("", part.sheet.name.casefold()) for part in (one, other)}) == 1


def _is_new(part: _Part, earlier: Sequence[_Part]) -> bool:
    """A copy of a sheet, or another version of it, does not continue it."""
    return all(2 * len(part.keys & each.keys) <= min(len(part.keys), len(each.keys)) for each in earlier)


def _continues_with_header(part: _Part, earlier: Sequence[_Part]) -> bool:
    """Of a log, a sheet with quite another name may hold work that is only planned."""
    first = earlier[0]
    is_log = any(map(_is_event, first.header))
    return (
        [*map(headings.plain, part.header)] == [*map(headings.plain, first.header)]
        and (not is_log or _named_alike(part, first))
        and _is_new(part, earlier)
    )


def _continues_bare(part: _Part, earlier: Sequence[_Part]) -> bool:
    """Its first row has to look like the rows before it, and its name or its engine has to be theirs."""
    last, row = earlier[-1], part.body.rows[0]
    above = list(last.body.rows[-HEADER_ROWS:])
    if not above or not min(map(filled_width, above)) <= filled_width(row) <= len(last.header):
        return False
    for k, cell in enumerate(row):
        kinds = {is_number(each[k]) for each in above if k < len(each) and not is_missing(each[k])}
        if kinds and not is_missing(cell) and is_number(cell) not in kinds:
            return False
    engines = headings.engine_columns(last.header[: len(row)])
    is_related = _named_alike(part, last) or any(row[k] in last.body.rows.column(k) for k in engines)
    return is_related and _is_new(part, earlier)


def _tell_of_formulas(part: _Part) -> None:
    """A program that writes a formula seldom computes it. Those of a row of totals are of no account."""
    if not part.sheet.formulas:
        return
    passed_over = set(part.sheet.grid.lines) - set(part.body.lines)
    counts = Counter[str]()
    for column, rows in sorted(part.sheet.formulas.items()):
        if rows := [row for row in rows if row not in passed_over]:
            name = listing([(part.header[column : column + 1] or [""])[0] or "a column with no heading"])
            if part.is_needed(column):
                raise InputError(
                    f"{part.body.source}, row {rows[0]}: {name} is a formula with no stored value; {_RECALCULATE}"
                )
            counts[name] += len(rows)
    if not counts:
        return
    places = ", ".join(f"{count:,} in {name}" for name, count in counts.most_common(8))
    others = [k for k, name in enumerate(part.header) if not is_key(name) and not part.is_needed(k)]
    if others and not any(map(part.body.has_numbers, others)) and not any(map(_is_event, part.header)):
        raise InputError(f"{part.body.source}: its formulas have no stored value: {places}; {_RECALCULATE}")
    tell(f"{part.body.source}: formulas with no stored value are taken as missing: {places}; {_RECALCULATE}")


def _is_event(name: str) -> bool:
    return headings.fits(headings.EVENT, name) or headings.fits(headings.ACTION, name)


def _date_columns(header: list[str], layout: Layout) -> set[int]:
    stated = layout.columns.get("time", "")
    found = {headings.column_named(name, header) for name in (stated, *stated.split("+")) if name}
    found |= {
        k for k, name in enumerate(header) if headings.fits(headings.TIME, name) or _DATE_WORD.search(name)
    }
    cycle = layout.columns.get("cycle")
    cycles = [headings.column_named(cycle, header)] if cycle else headings.cycle_columns(header)
    return {k for k in found if k is not None and k not in cycles}


def _counted_from_1900(row: list[str], dates: set[int]) -> list[str]:
    """A date that has lost its format is a number of days, which every other table counts from 1900."""
    for k in dates:
        if k < len(row) and (day := _SERIAL_DAY.fullmatch(row[k])):
            row[k] = f"{int(day[1]) + _DAYS_FROM_1900_TO_1904}{day[2]}"
    return row


def _as_one(path: Path, parts: Sequence[_Part], is_header: IsHeader, layout: Layout) -> Grid:
    first = parts[0]
    dates = _date_columns(first.header, layout) if first.sheet.counts_from_1904 else set[int]()
    if len(parts) == 1 and not dates:
        return with_one_header(first.sheet.grid, is_header)
    rows = (_counted_from_1900(row, dates) for part in parts for row in part.body.rows)
    if len(parts) == 1:
        return grid_of(first.body.source, chain([first.header], rows), [0, *first.body.lines])
    lines = {f'sheet "{listing([part.sheet.name])}"': part.body.lines for part in parts}
    return grid_of(path, chain([first.header], rows), Places({"the header": [1], **lines}))


def _parts(
    path: Path, sheets: Sequence[Sheet], is_header: IsHeader, chosen: Sheet | None, remedy: str
) -> list[_Part]:
    """Where a sheet is `chosen`, another that has a header of its own does not continue it."""
    parts: list[_Part] = []
    headed = {sheet.name: part for sheet in sheets if (part := _headed(sheet, is_header))}
    if chosen:
        headed = {name: part for name, part in headed.items() if part.sheet is chosen}
    for before, sheet in zip([None, *sheets], sheets, strict=False):
        if part := headed.get(sheet.name):
            if parts and not _continues_with_header(part, parts):
                raise InputError(f"{path}: the sheets {listing(headed)} each hold such a table; {remedy}")
            parts.append(part)
        elif parts and parts[-1].sheet is before and not any(map(is_header, sheet.grid.rows[:HEADER_ROWS])):
            bare = _Part(sheet, parts[0].header, sheet.grid.body(-1), is_header)
            if len(bare.body) and _continues_bare(bare, parts):
                parts.append(bare)
    return parts


def read_workbook(
    path: Path,
    is_header: IsHeader,
    layout: Layout = UNSTATED,
    remedy: str = "save the one that is meant as a file of its own",
) -> Grid:
    """The sheet that the layout names, or else the one that has such a header, with those that continue it."""
    every = read_sheets(path)
    if not (sheets := [sheet for sheet in every if len(sheet.grid)]):
        raise InputError(f"{path}: the workbook is empty; check the path")
    names, chosen = [sheet.name for sheet in sheets], None
    if layout.sheet is not None:
        if (found := headings.column_named(layout.sheet, names)) is None:
            raise InputError(f'{path}: there is no sheet "{layout.sheet}"; choose among {listing(names)}')
        chosen = sheets[found]
    parts = _parts(path, sheets, is_header, chosen, remedy)
    taken = [part.sheet for part in parts] or [chosen or sheets[0]]
    for part in parts or [_Part(taken[0], [], taken[0].grid, lambda row: True)]:
        _tell_of_formulas(part)
    left = [listing([sheet.name]) + " (hidden)" * sheet.is_hidden for sheet in every if sheet not in taken]
    if left or taken[1:]:
        took = f"the sheet{'s' * (len(taken) > 1)} {listing([sheet.name for sheet in taken])} as the table"
        tell(f"{path}: took {took}" + f", and not {', '.join(left)}" * bool(left))
    return _as_one(path, parts, is_header, layout) if parts else taken[0].grid
