"""A program that turns a workbook into JSON Lines, or Parquet into an Arrow stream. `isolated.py` runs it.

It imports nothing of onwing's, so that it starts at once.
"""

import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

TOO_LARGE, TOO_WIDE = 10, 11
FAILED_PART = b"\nfailed part "
"""The output ends with this and a number, if one of a folder's files cannot be read."""
_BASE_BYTES, _BYTES_A_BYTE = 512 << 20, 6
_BASE_SECONDS, _BYTES_A_SECOND = 20, 1 << 20
_BYTES_A_FILE = 8 << 10
"""Opening a file takes about the time that this much data is allowed."""
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=)["']e["']""")
_FORMULA_CELL = re.compile(
    rb"<((?:\w+:)?)c(\s[^<>]{0,200})?>\s*<\1f\b[^<>]*?(?:/>|>[^<]*</\1f>)\s*(?:<\1v\s*/>|<\1v>([^<]*)</\1v>)?\s*</\1c>"
)
_CELL_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_TO_BE_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_FROM_1904 = re.compile(
    rb"""<(\w+:)?workbookPr\b[^<>]*date1904=["'](1|true)|<table:null-date\b[^<>]*["']1904-"""
)
_XLS_START, _XLS_FROM_1904 = b"\x09\x08\x10\x00\x00\x06\x05\x00", b"\x22\x00\x02\x00\x01\x00"
_NO_VALUE = "\ue000no value"
"""Stands for a formula that has none, in a character that is set aside for private use."""

Range = tuple[tuple[int, int], tuple[int, int]]
"""The row and the column of its first cell, and of its last."""


class Limits(NamedTuple):
    size: int
    columns: int
    levels: int


class Book(NamedTuple):
    """A workbook as calamine is to read it, and what calamine does not tell of it."""

    file: io.BytesIO
    counts_from_1904: bool
    merged: dict[str, list[Range]]


def _cap(unpacked_bytes: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    for kind, most in (
        (resource.RLIMIT_DATA, _BASE_BYTES + _BYTES_A_BYTE * unpacked_bytes),
        (resource.RLIMIT_CPU, _BASE_SECONDS + unpacked_bytes // _BYTES_A_SECOND),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError, OSError):  # The user's own cap is lower.
            resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def _require(fits: bool, status: int = TOO_LARGE) -> None:
    if not fits:
        sys.exit(status)


def _with_formulas_marked(part: bytes, is_to_be_computed: bool) -> bytes:
    """Some writers store no value for a formula. Others store 0 for each, and ask for all to be computed."""
    all_zero = is_to_be_computed and all(
        cell[3] in (None, b"", b"0") for cell in _FORMULA_CELL.finditer(part)
    )

    def marked(cell: re.Match[bytes]) -> bytes:
        space, attributes, value = cell[1], cell[2] or b"", cell[3]
        is_empty_text = not value and not is_to_be_computed and _CELL_TYPE.findall(attributes) == [b"str"]
        if is_empty_text or (value and not all_zero):
            return cell[0]
        start = b"<%bc%b" % (space, _CELL_TYPE.sub(b"", attributes))
        return b'%b t="str"><%bv>%b</%bv></%bc>' % (start, space, _NO_VALUE.encode(), space, space)

    return _FORMULA_CELL.sub(marked, part)


def _merged_in_ods(part: bytes) -> dict[str, list[Range]]:
    merged: dict[str, list[Range]] = {}
    ranges: list[Range] = []
    row = next_row = column = 0

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal ranges, row, next_row, column
        if tag == "table:table":
            ranges, next_row = merged.setdefault(given.get("table:name", ""), []), 0
        elif tag == "table:table-row":
            row, next_row, column = next_row, next_row + int(given.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            down, across = (
                int(given.get(f"table:number-{way}-spanned", 0)) or 1 for way in ("rows", "columns")
            )
            if down * across > 1:
                ranges.append(((row, column), (row + down - 1, column + across - 1)))
            column += int(given.get("table:number-columns-repeated", 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(part, True)
    return merged


def _with_ods_formulas_marked(part: bytes) -> bytes:
    def marked(tag: re.Match[bytes]) -> bytes:
        if re.search(rb"office:(\w+-)?value=|value-type=.string", tag[0]):
            return tag[0]
        rest = re.sub(rb'\soffice:value-type="\w+"', b"", tag[1])
        return b'<table:table-cell office:value-type="string" office:string-value="%b"%b' % (
            _NO_VALUE.encode(),
            rest,
        )

    return re.sub(rb"<table:table-cell(\s[^<>]*?table:formula=[^<>]*>)", marked, part)


def _zipped_book(content: bytes, most: int) -> Book:
    """calamine gives an error such as #DIV/0!, and a formula with no value, as an empty cell."""
    copy, from_1904, merged = io.BytesIO(), False, {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as changed:
        _require((size := sum(member.file_size for member in archive.infolist())) <= most)
        _cap(size)
        is_to_be_computed = False
        for member in sorted(archive.infolist(), key=lambda each: not each.filename.endswith("workbook.xml")):
            with archive.open(member) as file:
                part = file.read(member.file_size)
            if member.filename.endswith("workbook.xml"):
                from_1904, is_to_be_computed = (
                    bool(_FROM_1904.search(part)),
                    bool(_TO_BE_COMPUTED.search(part)),
                )
            elif member.filename == "content.xml":
                from_1904 = bool(_FROM_1904.search(part))
                merged = _merged_in_ods(part) if b"-spanned" in part else {}
                part = _with_ods_formulas_marked(part) if b"table:formula" in part else part
            elif member.filename.endswith(".xml"):
                if b't="e"' in part or b"t='e'" in part:
                    part = _ERROR_CELL.sub(rb'\1"str"', part)
                if b"</f>" in part or b":f>" in part:
                    part = _with_formulas_marked(part, is_to_be_computed)
            changed.writestr(member.filename, part)
    copy.seek(0)
    return Book(copy, from_1904, merged)


def _xls_book(content: bytes) -> Book:
    """Each record gives its kind and its length. That of the dates is among the first hundred."""
    at, from_1904 = max(content.find(_XLS_START), 0), False
    for _ in range(100):
        from_1904 |= content.startswith(_XLS_FROM_1904, at)
        at += 4 + int.from_bytes(content[at + 2 : at + 4], "little")
    return Book(io.BytesIO(content), from_1904, {})


def _filled_rows(sheet: Any, merged: list[Range]) -> Iterator[tuple[int, list[Any]]]:
    """Each row that holds anything, with its number. A merged cell fills its range, unless it is a title.

    It adds no row and no column, so a range costs nothing for reaching past the table.
    """
    used: set[int] = set()
    for row in sheet.iter_rows() if any(first[1] < last[1] for first, last in merged) else ():
        used.update(k for k, cell in enumerate(row) if cell != "")
    left, starting = sheet.start[1], {}
    for (top, first), (bottom, last) in merged:
        if 0 <= first - left < sheet.width:
            starting.setdefault(top, []).append((bottom, first - left, min(last - left + 1, sheet.width)))
    spans: list[tuple[int, list[int], Any]] = []
    for index, row in enumerate(sheet.iter_rows()):
        if not (filled := len(row) - row.count("")):
            continue
        spans = [span for span in spans if span[0] >= index]
        for bottom, first, end in starting.get(index, ()):
            is_title = filled == 1 and first == 0 and end > 1
            if row[first] != "" and not is_title:
                spans.append((bottom, [k for k in range(first, end) if k == first or k in used], row[first]))
        for _, columns, value in spans:
            for k in columns:
                row[k] = value
        yield index + 1, [None if cell == _NO_VALUE else cell for cell in row] if _NO_VALUE in row else row


def _workbook(content: bytes, limits: Limits) -> None:
    """An object for each sheet, and then an array for each row: its number and its cells.

    A formula with no stored value is null. A hidden sheet has no rows.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    file, from_1904, merged = (
        _zipped_book(content, limits.size) if content[:2] == b"PK" else _xls_book(content)
    )
    book, written = CalamineWorkbook.from_filelike(file), 0
    del file
    encode = json.JSONEncoder(default=lambda value: getattr(value, "isoformat", value.__str__)()).encode
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        is_hidden = about.visible != SheetVisibleEnum.Visible
        print(encode({"name": about.name, "is_hidden": is_hidden, "counts_from_1904": from_1904}))
        if is_hidden:
            continue
        try:
            sheet = book.get_sheet_by_name(about.name)
        except CalamineError as error:
            _require("limit exceeded" not in str(error))
            raise
        if sheet.start is None:
            continue
        _require(sheet.width <= limits.columns, TOO_WIDE)
        _require((written := written + sheet.width * (sheet.start[0] + sheet.height)) <= limits.size)
        for number, row in _filled_rows(sheet, sheet.merged_cell_ranges or merged.get(about.name, [])):
            written += sys.stdout.write(encode([number, *row]) + "\n")
            _require(written <= limits.size)


def _is_within(kind: Any, levels: int) -> bool:
    inner = (kind.field(k).type for k in range(kind.num_fields))
    return levels >= 0 and all(_is_within(each, levels - 1) for each in inner)


def _size(column: Any) -> int:
    """Once it is decoded."""
    import pyarrow

    if pyarrow.types.is_struct(column.type):
        return sum(map(_size, column.flatten()))
    is_coded = pyarrow.types.is_dictionary(column.type)
    return max((column.dictionary_decode() if is_coded else column).nbytes, 8 * len(column))


def _write_parquet(file: Any, limits: Limits, written: int) -> int:
    """Return the bytes written so far. A column that is nested too deeply becomes an empty one."""
    import pyarrow

    schema, nothing = file.schema_arrow, pyarrow.list_(pyarrow.null())
    deep = [k for k, field in enumerate(schema) if not _is_within(field.type, limits.levels)]
    for k in deep:
        schema = schema.set(k, pyarrow.field(schema.names[k], nothing))
    with pyarrow.ipc.new_stream(sys.stdout.buffer, schema) as stream:
        for batch in file.iter_batches(8192, use_threads=False):
            for k in deep:
                batch = batch.set_column(k, schema.field(k), pyarrow.nulls(len(batch), nothing))
            _require((written := written + sum(map(_size, batch.columns))) <= limits.size)
            stream.write_batch(batch)
    return written


def _stated_size(file: Any, limits: Limits) -> int:
    about = file.metadata
    _require(about.num_columns <= limits.columns, TOO_WIDE)
    _require(8 * about.num_rows * about.num_columns <= limits.size)
    return sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))


def _parquet(content: bytes, limits: Limits) -> None:
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), pre_buffer=False)
    _require((size := _stated_size(file, limits)) <= limits.size)
    _cap(size)
    _write_parquet(file, limits, 0)


def _folder(content: bytes, limits: Limits) -> None:
    """A stream for each of the files that the content lists. Together they have the limits of one."""
    import pyarrow.parquet

    size = written = 0
    for number, name in enumerate(json.loads(content)):
        try:
            with Path(name).open("rb") as source:
                file = pyarrow.parquet.ParquetFile(source, pre_buffer=False)
                _require((size := size + _stated_size(file, limits)) <= limits.size)
                _cap(size + number * _BYTES_A_FILE)
                written = _write_parquet(file, limits, written)
        except (OSError, ValueError):
            sys.stdout.buffer.write(b"%b%d" % (FAILED_PART, number))
            raise


def main(kind: str, *limits: str) -> None:
    content = sys.stdin.buffer.read()
    _cap(len(content))
    unpack = {"workbook": _workbook, "Parquet file": _parquet, "folder": _folder}[kind]
    try:
        unpack(content, Limits(*map(int, limits)))
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    main(*sys.argv[1:])
