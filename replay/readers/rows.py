"""The cells of a large table, in less memory than its text."""

import zlib
from array import array
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from itertools import chain, islice, zip_longest
from typing import overload

import numpy as np

from ...engine.arrays import Ints

BLOCK_ROWS = 1024
_BETWEEN = "\r"
"""No cell holds one, since `read_text` turns each into a newline."""


def _packed(cells: Iterable[str]) -> bytes:
    return zlib.compress(_BETWEEN.join(cells).encode(errors="replace"), 1)


def _cells(column: bytes) -> list[str]:
    return zlib.decompress(column).decode().split(_BETWEEN)


class Rows(Sequence[list[str]]):
    """A string for each cell would take ten times the text's room, so each column of a block is packed."""

    def __init__(self, rows: Iterable[list[str]]) -> None:
        self._blocks: list[list[bytes]] = []
        widths, remaining = array("q"), iter(rows)
        while block := list(islice(remaining, BLOCK_ROWS)):
            self._blocks.append([_packed(column) for column in zip_longest(*block, fillvalue="")])
            widths.extend(map(len, block))
        self._widths, self._span = np.array(widths), range(len(widths))
        self._open: tuple[int, list[tuple[str, ...]]] = -1, []

    @property
    def widths(self) -> Ints:
        return self._widths[self._span.start : self._span.stop]

    def __len__(self) -> int:
        return len(self._span)

    @overload
    def __getitem__(self, index: int) -> list[str]: ...
    @overload
    def __getitem__(self, index: slice) -> "Rows": ...
    def __getitem__(self, index: int | slice) -> "list[str] | Rows":
        if isinstance(index, slice):
            part = copy(self)
            part._span = self._span[index]
            return part
        row = self._span[index]
        number, place = divmod(row, BLOCK_ROWS)
        if self._open[0] != number:
            self._open = (
                number,
                [*zip(*map(_cells, self._blocks[number]), strict=True)],
            )
        return list(self._open[1][place][: self._widths[row]])

    def column(self, index: int) -> Iterator[str]:
        """With an empty cell where a row is too short."""
        cells = (_cells(block[index]) if index < len(block) else [""] * BLOCK_ROWS for block in self._blocks)
        return islice(chain.from_iterable(cells), self._span.start, self._span.stop)

    def may_hold(self, text: str) -> bool:
        """Whether a cell holds it, in these rows or in those that they were cut from."""
        return any(text.encode() in zlib.decompress(column) for block in self._blocks for column in block)
