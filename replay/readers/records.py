"""JSON that is a table: records on lines or in an array, or columns as pandas saves them."""

import json
import re
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, get_args

import pydantic_core

from ...engine import Event, InputError, maximum
from ...engine.messages import EventName
from ...engine.tables.layout import UNSTATED
from ...engine.tables.roles import names_keys
from ...engine.tables.table import as_cell
from ...engine.wire.envelopes import unwrapped
from .cells import Grid, grid_of
from .text import lines_of

Records = Iterator[tuple[int, Any]]
"""Each with its line, or its place in a document."""

_BETWEEN = re.compile(r"[\s\ufeff]*")
_SAMPLE = 50


def _of_lines(text: str, path: Path) -> Records:
    for number, line in enumerate(lines_of(text), 1):
        if line.strip():
            try:
                yield (
                    number,
                    pydantic_core.from_json(unwrapped(line.lstrip("\ufeff").removesuffix("\n").encode())),
                )
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}; correct or delete the line") from None


def _skip(text: str, place: int) -> int:
    return found.end() if (found := _BETWEEN.match(text, place)) else place


def _of_array(text: str, path: Path) -> Records:
    """One at a time, since all at once they would take ten times the text's room."""
    decode, start, window = json.JSONDecoder().raw_decode, 0, ""
    place, line, counted = _skip(text, _skip(text, 0) + 1), 1, 0
    while not text.startswith("]", place):
        line, counted = line + text.count("\n", counted, place), place
        if not window or place - start > maximum.MESSAGE_BYTES:
            start, window = place, text[place : place + 2 * maximum.MESSAGE_BYTES]
        try:
            record, end = decode(window, place - start)
        except (ValueError, RecursionError):
            raise InputError(
                f"{path}, line {line}: a record is not valid JSON, is cut short or is over 1 MiB; correct or delete it"
            ) from None
        yield line, record
        place = _skip(text, start + end)
        place = _skip(text, place + text.startswith(",", place))
    if _skip(text, place + 1) < len(text):
        raise InputError(
            f"{path}: more follows the array's end; keep one array, or put a record on each line"
        )


def _in_document(text: str) -> Iterable[Any] | None:
    """The records of a file that is one object, such as {"data": [...]}."""
    if len(text) > maximum.DOCUMENT_BYTES:
        return None
    try:
        document = pydantic_core.from_json(unwrapped(text.encode()))
    except ValueError:
        return None
    if not isinstance(document, dict) or not document:
        return None
    parts = list(document.values())
    if all(isinstance(document.get(key), list) for key in ("columns", "data")):
        header = [*map(str, document["columns"])]
        return (
            dict(zip(header, row, strict=False)) if isinstance(row, list) else row for row in document["data"]
        )
    if all(isinstance(part, dict) for part in parts):
        if all(key.isdecimal() for key in document):
            return parts
        return ({name: own.get(row) for name, own in document.items()} for row in parts[0])
    lists = [part for part in parts if isinstance(part, list) and part and isinstance(part[0], dict)]
    if len(lists) == 1 and "values" not in document and "event" not in document:
        return lists[0]
    if all(isinstance(part, list) for part in parts):
        return (dict(zip(document, row, strict=True)) for row in zip_longest(*parts))
    return [document]


def is_json(text: str) -> bool:
    return re.match(r"[\s\ufeff]*(\{|\[\s*[{\]])", text) is not None


def records_in(text: str, path: Path) -> Records:
    if text.startswith("[", _skip(text, 0)):
        return _of_array(text, path)
    if (records := _in_document(text)) is not None:
        return enumerate(records, 1)
    return _of_lines(text, path)


def are_messages(records: Records) -> bool:
    """Whether any of the first is a reading as the stream has them, or all are its events."""
    first = []
    with suppress(InputError):
        first.extend(record for _, record in islice(records, _SAMPLE))
    first = [record for record in first if isinstance(record, dict)]
    keyed = [record for record in first if {"engine", "cycle"} <= record.keys()]
    return any("values" in record for record in keyed) or len(first) == sum(
        record.get("event") in get_args(EventName) and _has_no_values(record) for record in keyed
    )


def _has_no_values(record: dict[str, Any]) -> bool:
    return not any(isinstance(record[key], float) for key in record.keys() - Event.model_fields.keys())


def are_lines_of_messages(start: str) -> bool:
    """Whether a file that starts so is a stream, in which a bad line costs only itself, and not a table."""
    if re.match(r"[\s\ufeff]*(\[\s*\{|\{\s*\n)", start):
        return False
    first = []
    for line in islice(filter(str.strip, lines_of(start)), _SAMPLE):
        with suppress(ValueError):
            first.append(pydantic_core.from_json(unwrapped(line.encode())))
    first = [record for record in first if isinstance(record, dict)]
    if not first:
        return not re.match(r'\s*\{\s*"[^"]*":\s*[\[{]', start)
    if len(first) == 1 and "engine" not in first[0] and not names_keys(list(first[0]), UNSTATED):
        return not any(isinstance(part, list) for part in first[0].values())  # A whole table on one line.
    is_table = all("values" not in record and names_keys(list(record), UNSTATED) for record in first)
    is_table |= not any("engine" in record for record in first) and names_keys(list(first[0]), UNSTATED)
    return not is_table or are_messages(enumerate(first))


def table_of_records(records: Records, path: Path) -> tuple[list[str], Grid]:
    """A key is a column. So is each key of an object in a record, such as its values."""
    columns: dict[str, int] = {}
    lines = array("q")

    def rows() -> Iterator[list[str]]:
        filled = 0
        for line, record in records:
            if not isinstance(record, dict):
                raise InputError(f"{path}, line {line}: a record is not an object; correct or delete it")
            cells = {}
            for key, value in record.items():
                for name, own in value.items() if isinstance(value, dict) else [(key, value)]:
                    name = name if name == key or name not in record else f"{key} {name}"
                    column = columns.setdefault(name, len(columns))  # Even a list's, so that it is named.
                    if not isinstance(own, list | dict):
                        cells[column] = as_cell(own)
            if len(columns) > maximum.CHANNELS + 10:
                raise InputError(
                    f"{path}, line {line}: over {maximum.CHANNELS:,} channels; keep the sensors only"
                )
            filled += len(cells)
            lines.append(line)
            if len(lines) * len(columns) > maximum.cell_allowance(filled):
                raise InputError(f"{path}, line {line}: the records share few keys; give each the same ones")
            yield [cells.get(k, "") for k in range(max(cells, default=0) + 1)]

    grid = grid_of(path, rows(), lines)
    return list(columns), grid
