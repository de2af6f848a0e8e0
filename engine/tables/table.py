"""Columns of cells, and the numbers in them as people and spreadsheets write them."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from functools import cached_property
from unicodedata import normalize

import numpy as np

from .. import maximum
from ..arrays import Floats
from ..errors import InputError
from .notes import tell

MISSING = frozenset(["", "na", "n/a", "nan", "nat", "null", "none", "<na>", "-", "\\n"])
_ERROR = re.compile(r"#(n/[abd]|nv|n\.a\.|[\u00a1\u00bf]?[\w/]+[!?]|##+|getting_data)|err:\d+", re.IGNORECASE)
_SPACES = re.compile(r"[\s']")
_NUMERIC = re.compile(r"[-+\u2212]?[\d.,\s']*\d[\d.,]*([eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def is_number(cell: str) -> bool:
    return _NUMERIC.fullmatch(normalize("NFKC", cell).strip()) is not None


def is_error(cell: str) -> bool:
    """A spreadsheet's, such as #DIV/0!, in any of its languages."""
    return _ERROR.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or is_error(cell)


def as_cell(value: object) -> str:
    """A typed value as the text that reads back as exactly that value."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating | Decimal):
        if (number := float(value)).is_integer() and abs(number) < 1e19:
            return str(int(number))
        text = "" if number != number else repr(number)
        return text + "0" * bool(_GROUPED["."].fullmatch(text))  # Or 1.234 might pass for a thousand.
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def tell_of_errors(source: object, errors: Counter[str]) -> None:
    if counts := +errors:
        places = ", ".join(f"{count:,} in {name}" for name, count in counts.most_common(8))
        tell(f"{source}: spreadsheet errors such as #N/A are taken as missing values: {places}")


class Table(ABC):
    """The rows under a header."""

    usual_mark = ""
    """The decimal mark where no cell shows it."""

    def __init__(self, source: object, lines: Sequence[int]) -> None:
        self.source = source
        self.lines = lines
        """Each row's number, as its owner sees it."""
        self.unread: set[int] = set()
        """Columns that hold no measurements, and so say nothing of the decimal mark."""
        self.errors = Counter[str]()
        """The spreadsheet errors in each column whose numbers were read."""

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def column(self, index: int) -> list[str]: ...

    @abstractmethod
    def marked_cells(self) -> Iterator[tuple[int, str]]:
        """With its row, each cell of text that is read. It may be none, if none holds a comma."""

    def stored(self, index: int) -> Floats | None:
        """A column that the table holds as numbers already."""
        return None

    def has_numbers(self, index: int) -> bool:
        if (values := self.stored(index)) is not None:
            return not np.isnan(values).all()
        return any(map(is_number, self.column(index)))

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.source}, row {self.lines[row]}: {cause}")

    def require_room(self, rows: int, columns: int, filled: int) -> None:
        """Empty cells take no room in a file, and as much as any others in memory."""
        if rows * columns > maximum.cell_allowance(filled):
            raise InputError(
                f"{self.source}: {rows:,} readings of {columns:,} channels would be over 99% empty; "
                "keep the channels that most readings have"
            )

    @cached_property
    def decimal_mark(self) -> str:
        """The mark that the table's own numbers show. A cell such as 1,234 alone shows neither."""
        first: dict[str, tuple[int, str]] = {}
        doubtful = None
        for index, cell in self.marked_cells():
            if is_number(cell):
                digits = _SPACES.sub("", cell)
                mark = max(".,", key=digits.rfind)
                if _GROUPED[mark].fullmatch(digits):
                    doubtful = doubtful or ((index, cell) if mark == "," else None)
                elif digits.count(mark) == 1:
                    first.setdefault(mark, (index, cell))
        if len(first) == 2:
            (_, earlier), (index, later) = sorted(first.values())
            raise self.error(
                index, f'"{later}" and the earlier "{earlier}" have different decimal marks; use one'
            )
        if first or not doubtful or self.usual_mark:
            return next(iter(first), self.usual_mark if doubtful else ".")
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
        if (stored := self.stored(index)) is not None:
            return stored
        cells = self.column(index)
        if self.decimal_mark == ".":
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass
        known = {cell: self.number(cell) for cell in set(cells)}
        values = [known[cell] for cell in cells]
        if None in values:
            row = values.index(None)
            raise self.error(
                row, f'{name} "{cells[row][:40]}" is not a number; correct it or leave the cell empty'
            )
        self.errors[name] = sum(map(set(filter(is_error, known)).__contains__, cells))
        return np.array(values, dtype=float)
