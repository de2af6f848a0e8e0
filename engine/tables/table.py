"""Columns of cells, and the numbers in them as people and spreadsheets write them."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from functools import cached_property

import numpy as np

from .. import maximum
from ..arrays import Bools, Floats
from ..errors import InputError
from .historians import is_state
from .marks import GROUPED, Kind, UnsettledError, decimal_mark, is_number, shown_by, value_of
from .notes import tell

MISSING = frozenset(["", "na", "n/a", "nan", "nat", "null", "none", "<na>", "-", "\\n"])
_QUICK_LOOK = 20
NOT_GOOD = "values whose quality is not good"
_ERROR = re.compile(r"#(n/[abd]|nv|n\.a\.|[\u00a1\u00bf]?[\w/]+[!?]|##+|getting_data)|err:\d+", re.IGNORECASE)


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
        return text + "0" * bool(GROUPED["."].fullmatch(text))  # Or 1.234 might pass for a thousand.
    if isinstance(value, date | time):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


def why_missing(cell: str) -> str | None:
    """For a cell that stands where a value failed."""
    if is_error(cell):
        return "spreadsheet errors such as #N/A"
    return "a historian's words such as No Data" if is_state(cell) else None


def tell_of_errors(source: object, errors: Counter[tuple[str, str]]) -> None:
    """They are counted by their kind and their column."""
    for kind in dict.fromkeys(kind for kind, _ in +errors):
        counts = Counter({name: count for (own, name), count in (+errors).items() if own == kind})
        places = ", ".join(f"{count:,} in {name}" for name, count in counts.most_common(8))
        rest = f", and more in {len(counts) - 8:,} other columns" * (len(counts) > 8)
        tell(f"{source}: {kind} are taken as missing values: {places}{rest}")


def mostly_numbers(cells: Sequence[str]) -> bool:
    """Otherwise they are words, among which a number is only a remark."""
    counts = Counter(cells)
    numbers = sum(count for cell, count in counts.items() if is_number(cell))
    gaps = sum(count for cell, count in counts.items() if is_missing(cell) or is_state(cell))
    return 2 * numbers >= len(cells) - gaps and numbers > 0


class Table(ABC):
    """The rows under a header."""

    usual_mark = ""
    """The decimal mark where no cell shows it."""

    def __init__(self, source: object, lines: Sequence[int]) -> None:
        self.source = source
        self.lines = lines
        """Each row's number, as its owner sees it."""
        self.measured: Collection[int] = ()
        """The columns that may hold measurements, and so may show the decimal mark of another."""
        self.void: dict[int, Bools] = {}
        """By column, the rows whose quality is not good."""
        self.errors = Counter[tuple[str, str]]()
        """The values that were taken as missing, by the reason and the column."""

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def column(self, index: int) -> list[str]: ...

    def may_hold_commas(self) -> bool:
        return True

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
    def marks_shown(self) -> set[str]:
        """The decimal marks that the columns of numbers show. A cell such as 1,234 alone shows neither."""
        marks = set[str]()
        for index in self.measured:
            if self.stored(index) is None:
                cells = self.column(index)
                shown = (shown_by(cell) for cell in dict.fromkeys(cells) if is_number(cell))
                if (mark := next(filter(None, shown), None)) and mark not in marks and mostly_numbers(cells):
                    marks.add(mark)
        return marks

    def trusted(self, index: int) -> list[str]:
        """A column, with nothing where the quality is not good."""
        cells = self.column(index)
        for row in np.flatnonzero(self.void.get(index, ())).tolist():
            cells[row] = ""
        return cells

    def values(self, cells: list[str], kind: Kind = Kind.MEASURE) -> dict[str, float | None]:
        """Of each distinct cell of a column: NaN if it is marked as missing, and None if it is no number."""
        distinct = dict.fromkeys(cells)
        try:
            mark = decimal_mark(distinct, kind, lambda: self.marks_shown, self.usual_mark)
        except UnsettledError as error:
            raise self.error(cells.index(error.cell), str(error)) from None
        values = {cell: np.nan if is_missing(cell) else value_of(cell, mark) for cell in distinct}
        return values | {cell: np.nan for cell, value in values.items() if value is None and is_state(cell)}

    def _points_mark_decimals(self, cells: list[str], kind: Kind) -> bool:
        """A quick look, which settles most columns."""
        if any(shown_by(cell) == "." for cell in cells[:_QUICK_LOOK]) or "." not in "".join(cells):
            return True
        if kind is Kind.MEASURE and not self.usual_mark and not self.may_hold_commas():
            return True
        return any(shown_by(cell) == "." for cell in dict.fromkeys(cells) if "." in cell)

    def count_errors(self, cells: Sequence[str], name: str) -> None:
        for cell, count in Counter(cells).items():
            if why := why_missing(cell):
                self.errors[why, name] += count

    def numbers(self, index: int, name: str, kind: Kind = Kind.MEASURE) -> Floats:
        """A column that has to be numeric."""
        if (stored := self.stored(index)) is not None:
            return np.where(self.void[index], np.nan, stored) if index in self.void else stored
        cells = self.trusted(index)
        with suppress(ValueError):
            if self._points_mark_decimals(cells, kind):
                return np.array(cells, dtype=float)
        known = self.values(cells, kind)
        values = [known[cell] for cell in cells]
        if None in values:
            row = values.index(None)
            raise self.error(
                row, f'{name} "{cells[row][:40]}" is not a number; correct it or leave the cell empty'
            )
        numbers = np.array(values, dtype=float)
        self.count_errors([cells[row] for row in np.flatnonzero(np.isnan(numbers)).tolist()], name)
        return numbers


class Selection(Table):
    """Some of a table's rows."""

    def __init__(self, whole: Table, rows: Sequence[int]) -> None:
        super().__init__(whole.source, [whole.lines[row] for row in rows])
        self._whole, self._rows, self.usual_mark = whole, rows, whole.usual_mark

    def column(self, index: int) -> list[str]:
        return [*map(self._whole.column(index).__getitem__, self._rows)]
