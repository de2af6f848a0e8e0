"""A table with a row for each tag and value, seen as one with a row for each reading."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .. import maximum
from ..arrays import Floats, Ints
from ..errors import InputError
from .keys import codes, groups, words
from .marks import Kind
from .table import NOT_GOOD, Table


class Pivot(Table):
    def __init__(self, long: Table, tag: int, value: int, others: Mapping[int, str], reading: Ints) -> None:
        """`reading` is the one that each row belongs to, counted as they first come."""
        first = np.unique(reading, return_index=True)[1]
        super().__init__(long.source, np.asarray(long.lines)[first].tolist())
        self._long, self._first, self._reading = long, first, reading
        self._values = long.stored(value)
        self._cells = np.array(long.column(value) if self._values is None else [], object)
        self._value = value
        tags = words(long, tag)
        names, numbers = list(dict.fromkeys(tags)), codes(tags)
        if len(names) > maximum.CHANNELS:
            raise InputError(f"{long.source}: over {maximum.CHANNELS:,} tags; keep the sensors only")
        long.require_room(len(first), len(names), len(long))
        self.usual_mark = long.usual_mark
        void = long.void.get(value, np.zeros(len(long), bool))
        self._require_one_value(tags, numbers, np.flatnonzero(~void))
        rows = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
        tagged = {name: own for name, own in zip(names, rows, strict=True) if name}
        self._rows = [own[~void[own]] for own in tagged.values()]
        self.errors.update({(NOT_GOOD, name): int(void[own].sum()) for name, own in tagged.items()})
        self._others = [k for k in others if self._holds_for_a_reading(k)]
        self.header = [*filter(None, names), *(others[k] for k in self._others)]
        self.left_out = [name for k, name in others.items() if k not in self._others]
        """Columns that tell of a tag, such as its unit."""

    def _require_one_value(self, tags: list[str | None], numbers: Ints, rows: Ints) -> None:
        group, first = groups(self._reading[rows], numbers[rows])
        if len(repeats := np.flatnonzero(first[group] != np.arange(len(group)))):
            cells = self._long.column(self._value)
            for row, earlier in zip(
                rows[repeats].tolist(), rows[first[group[repeats]]].tolist(), strict=True
            ):
                if tags[row] and cells[row] != cells[earlier]:
                    raise self._long.error(
                        row,
                        f"{tags[row]} has another value for this engine and cycle in row {self._long.lines[earlier]}; "
                        "keep one of them, or name the column that parts them with --columns phase=NAME",
                    )

    def _holds_for_a_reading(self, column: int) -> bool:
        numbers = codes(self._long.column(column))
        return np.array_equal(numbers, numbers[self._first][self._reading])

    @cached_property
    def marks_shown(self) -> set[str]:
        return self._long.marks_shown

    def may_hold_commas(self) -> bool:
        return self._long.may_hold_commas()

    def has_numbers(self, index: int) -> bool:
        """A tag with no good value is still a channel."""
        return (index < len(self._rows) and not len(self._rows[index])) or super().has_numbers(index)

    def column(self, index: int) -> list[str]:
        if index >= len(self._rows):
            cells = self._long.column(self._others[index - len(self._rows)])
            return [cells[row] for row in self._first.tolist()]
        if not len(self._cells):
            self._cells = np.array(self._long.column(self._value), object)
        spread, rows = np.full(len(self), "", object), self._rows[index]
        spread[self._reading[rows]] = self._cells[rows]
        return spread.tolist()

    def stored(self, index: int) -> Floats | None:
        if self._values is None or index >= len(self._rows):
            return None
        spread, rows = np.full(len(self), np.nan), self._rows[index]
        spread[self._reading[rows]] = self._values[rows]
        return spread

    def numbers(self, index: int, name: str, kind: Kind = Kind.MEASURE) -> Floats:
        """An error names the row of the tag, and not the first of its reading."""
        firsts = self.lines
        if index < len(self._rows):
            lines, rows = np.array(firsts), self._rows[index]
            lines[self._reading[rows]] = np.asarray(self._long.lines)[rows]
            self.lines = lines.tolist()
        try:
            return super().numbers(index, name, kind)
        finally:
            self.lines = firsts
