"""Workbooks and Parquet files, as tables."""

import io
import json
from array import array
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from ...engine.tables.frames import Frame
from ...engine.tables.table import as_cell
from .cells import Grid, grid_of
from .isolated import unpacked_apart


def is_workbook(head: bytes) -> bool:
    """Any other zip has been opened by now."""
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_parquet(head: bytes) -> bool:
    return head.startswith(b"PAR1") and not head[4:8].isalnum() and b"\0" in head


def _rows(lines: Iterator[bytes], numbers: "array[int]") -> Iterator[list[str]]:
    for number, *values in map(json.loads, lines):
        while values[-1] == "":
            values.pop()
        numbers.append(number)
        yield [*map(as_cell, values)]


def read_sheets(path: Path) -> dict[str, Grid]:
    """The visible sheets that hold anything."""
    sheets, name = {}, ""
    for is_name, lines in groupby(
        io.BytesIO(unpacked_apart(path, "workbook")), lambda line: line[:1] == b'"'
    ):
        if is_name:
            name = json.loads([*lines][-1])
        else:
            numbers = array("q")
            sheets[name] = grid_of(f'{path}, sheet "{name}"', _rows(lines, numbers), numbers)
    return sheets


def read_parquet(path: Path) -> Frame:
    stream = unpacked_apart(path, "Parquet file")
    import pyarrow

    return Frame(pyarrow.ipc.open_stream(pyarrow.py_buffer(stream)).read_all(), path, first_row=1)
