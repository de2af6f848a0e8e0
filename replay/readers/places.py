"""Row numbers in a table that is joined from several sheets or files."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from copy import copy
from itertools import accumulate
from typing import overload


class _Place(int):
    """A row's number, which a message shows with its part."""

    part: str

    def __str__(self) -> str:
        return f"{int(self)} of {self.part}"


class Places(Sequence[int]):
    """The row numbers of each part in turn."""

    def __init__(self, parts: Mapping[str, Sequence[int]]) -> None:
        self._parts = list(parts.items())
        self._starts = [0, *accumulate(map(len, parts.values()))]
        self._span = range(self._starts[-1])

    def __len__(self) -> int:
        return len(self._span)

    @overload
    def __getitem__(self, index: int) -> int: ...
    @overload
    def __getitem__(self, index: slice) -> "Places": ...
    def __getitem__(self, index: int | slice) -> "int | Places":
        if isinstance(index, slice):
            cut = copy(self)
            cut._span = self._span[index]
            return cut
        row = self._span[index]
        name, numbers = self._parts[part := bisect_right(self._starts, row) - 1]
        place = _Place(numbers[row - self._starts[part]])
        place.part = name
        return place
