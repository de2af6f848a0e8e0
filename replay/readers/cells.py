"""Delimited text as people and spreadsheets save it, split into cells."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ...engine import InputError, limits
from ...engine.arrays import Floats
from .rows import Rows
from .text import lines_of

MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "\\n"])
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_TOTAL = re.compile(r"(grand )?totals?|sum|average|mean", re.IGNORECASE)
_SPACES = re.compile(r"[\s']")
_NUMERIC = re.compile(r"[-+\u2212]?[\d.,\s']*\d[\d.,]*([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(normalize("NFKC", cell).strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


@dataclass(frozen=True)
class Table:
    path: Path
    rows: Rows
    lines: Sequence[int]
    """Each row's line in the file."""
    delimiter: str

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, row {self.lines[row]}: {cause}")

    def below(self, row: int) -> "Table":
        return Table(self.path, self.rows[row + 1 :], self.lines[row + 1 :], self.delimiter)

    def body(self, header: int) -> "Table":
        """The rows under a header, without a row of units above them or one of totals below."""
        table = self.below(header)
        if len(table.rows) > 1 and not any(map(is_number, table.rows[0])):
            table = table.below(0)
        if table.rows and _TOTAL.fullmatch(table.rows[-1][0].strip()):
            return Table(self.path, table.rows[:-1], table.lines[:-1], self.delimiter)
        return table

    def column(self, index: int) -> list[str]:
        return list(self.rows.column(index))

    @cached_property
    def decimal_mark(self) -> str:
        """The mark that the file's own numbers show. A cell such as 1,234 alone shows neither."""
        first: dict[str, tuple[int, str]] = {}
        doubtful = None
        if not (self.rows.may_hold(",") and any("," in "".join(row) for row in self.rows)):
            return "."
        for index, row in enumerate(self.rows):
            for cell in filter(is_number, row):
                digits = _SPACES.sub("", cell)
                mark = max(".,", key=digits.rfind)
                if _GROUPED[mark].fullmatch(digits):
                    doubtful = doubtful or ((index, cell) if mark == "," else None)
                elif mark in digits:
                    first.setdefault(mark, (index, cell))
        if len(first) == 2:
            (_, earlier), (index, later) = sorted(first.values())
            raise self.error(
                index, f'"{later}" and the earlier "{earlier}" have different decimal marks; use one'
            )
        if first or not doubtful or self.delimiter == ";":
            return next(iter(first), "," if doubtful else ".")
        raise self.error(
            doubtful[0], f'the comma in "{doubtful[1]}" may mark decimals or thousands; use a point'
        )

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN if it is marked as missing, or None if it is no number."""
        if is_missing(cell):
            return np.nan
        digits = _SPACES.sub("", normalize("NFKC", cell)).replace("\u2212", "-")
        whole, point, fraction = digits.partition(self.decimal_mark)
        grouping = "," if self.decimal_mark == "." else "."
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        elif grouping in whole:
            return None
        try:
            return float(whole + "." * len(point) + fraction) if "_" not in digits else None
        except ValueError:
            return None

    def numbers(self, index: int, name: str) -> Floats:
        """A column that has to be numeric."""
        cells = self.column(index)
        if self.decimal_mark == ".":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        values = [self.number(cell) for cell in cells]
        if None in values:
            row = values.index(None)
            raise self.error(
                row, f'{name} "{cells[row][:40]}" is not a number; correct it or leave the cell empty'
            )
        return np.array(values, dtype=float)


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
            if len(row) > limits.CHANNELS + 10:
                raise InputError(
                    f"{path}, row {reader.line_num}: over {limits.CHANNELS:,} columns; keep the sensors only"
                )
            if any(map(str.strip, row)) and not (row[0].startswith("#") and len(row) == 1):
                lines.append(reader.line_num)
                yield row
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}; check the row's quotes") from None


def parse_table(text: str, path: Path, single_column: bool = False) -> Table:
    """The rows that hold anything. Where a `single_column` may be meant, 112,0 is a number and not two."""
    sample = [line for line in text[: limits.MESSAGE_BYTES].split("\n") if line.strip()][:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?', sample[0]) if sample else None
    delimiter = declared[1] if declared else _delimiter(sample)
    if single_column and all(re.fullmatch(r"\d+,0+|\D*", line.strip()) for line in sample):
        delimiter = ";"
    lines = array("q")
    if not (rows := Rows(_filled_rows(text, delimiter, path, lines))):
        raise InputError(f"{path}: the file is empty; check the path")
    return Table(path, rows, lines, delimiter)
