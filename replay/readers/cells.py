"""Delimited text as people and spreadsheets save it, split into cells."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ...engine import InputError, maximum
from ...engine.tables.table import Table, is_missing, is_number
from .rows import Rows
from .text import lines_of

HEADER_ROWS = 50
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_ID = re.compile(r"\d\s*$")
_TOTAL = re.compile(r"(grand )?totals?|sum|average|mean", re.IGNORECASE)


def filled_width(row: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(row) if not is_missing(cell)), default=0)


class Grid(Table):
    """Rows of text, among which a header may yet have to be found."""

    def __init__(self, source: object, rows: Rows, lines: Sequence[int], delimiter: str = "") -> None:
        super().__init__(source, lines)
        self.rows, self.delimiter = rows, delimiter
        self.usual_mark = "," if delimiter == ";" else ""

    def _part(self, rows: slice) -> "Grid":
        return Grid(self.source, self.rows[rows], self.lines[rows], self.delimiter)

    def below(self, row: int) -> "Grid":
        return self._part(slice(row + 1, None))

    def body(self, header: int) -> "Grid":
        """The rows under a header, without a row of units above them or one of totals below."""
        grid = self.below(header)
        if len(grid.rows) > 1 and not any(map(is_number, top := grid.rows[0])) and not _ID.search(top[0]):
            grid = grid.below(0)
        return grid._part(slice(-1)) if grid.rows and _TOTAL.fullmatch(grid.rows[-1][0].strip()) else grid

    def split(self, is_header: Callable[[list[str]], object]) -> "tuple[list[str], Grid] | None":
        """The first such header, and its body."""
        for index, row in enumerate(self.rows[:HEADER_ROWS]):
            if is_header(row):
                (body := self.body(index)).check_widths(len(row))
                return row, body
        return None

    def check_widths(self, width: int) -> None:
        """A short row is ambiguous only where blanks part the columns: elsewhere its last cells were empty."""
        widths = self.rows.widths
        self.require_room(len(self), width, int(widths.sum()))
        for index in np.flatnonzero(widths != width if self.delimiter == " " else widths > width).tolist():
            if len(row := self.rows[index]) < width or filled_width(row) > width:
                raise self.error(
                    index, f"{len(row)} columns where {width} were expected; correct or delete the row"
                )

    def column(self, index: int) -> list[str]:
        return list(self.rows.column(index))

    def has_numbers(self, index: int) -> bool:
        return any(map(is_number, self.rows.column(index)))

    def may_hold_commas(self) -> bool:
        return self._has_commas

    @cached_property
    def _has_commas(self) -> bool:
        return self.rows.may_hold(",")


def grid_of(source: object, rows: Iterable[list[str]], lines: Sequence[int]) -> Grid:
    """From cells that were never text, and so may hold any character."""
    return Grid(source, Rows([cell.replace("\r", "\n") for cell in row] for row in rows), lines)


def _delimiter(lines: Sequence[str]) -> str:
    """The first of the usual delimiters that most lines hold, or a space for columns set apart by blanks."""
    for delimiter in _DELIMITERS:
        if sum(delimiter in line.strip() for line in lines) > len(lines) / 2:
            widths = Counter(
                len(line.split()) for line in lines if not re.search(r",\s|\s,|[^\d\s,eE+-]", line)
            )
            spaced_decimals = (
                delimiter == "," and sum(n for width, n in widths.items() if width > 2) > len(lines) / 2
            )
            return " " if spaced_decimals else delimiter
    return " "


def _filled_rows(text: str, delimiter: str, path: Path, lines: "array[int]") -> Iterator[list[str]]:
    """Each row's line is added to `lines`."""
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if delimiter == " " and row and not row[-1].strip():
                row.pop()
            if len(row) > maximum.CHANNELS + 10:
                raise InputError(
                    f"{path}, row {reader.line_num}: over {maximum.CHANNELS:,} columns; keep the sensors only"
                )
            if any(map(str.strip, row)) and not (row[0].startswith(("#", "```")) and len(row) == 1):
                lines.append(reader.line_num)
                yield row
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check the row's quotes") from None


def parse_table(text: str, path: Path, single_column: bool = False) -> Grid:
    """The rows that hold anything. Where a `single_column` may be meant, 112,0 is a number and not two."""
    sample = [line for line in text[: maximum.MESSAGE_BYTES].split("\n") if line.strip().strip("`")][
        :_SAMPLE_LINES
    ]
    declared = re.fullmatch(r'"?sep=(.)"?', sample[0]) if sample else None
    delimiter = declared[1] if declared else _delimiter(sample)
    if single_column and all(re.fullmatch(r"\d+,0+|\D*", line.strip()) for line in sample):
        delimiter = ";"
    lines = array("q")
    if not (rows := Rows(_filled_rows(text, delimiter, path, lines))):
        raise InputError(f"{path}: the file is empty; check the path")
    return Grid(path, rows, lines, delimiter)
