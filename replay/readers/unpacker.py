"""A program that turns a workbook into JSON Lines, or Parquet into an Arrow stream. `isolated.py` runs it.

It imports nothing of onwing's, so that it starts at once.
"""

import io
import json
import re
import sys
import zipfile
from contextlib import suppress

TOO_LARGE, TOO_WIDE = 10, 11
_BASE_BYTES, _BYTES_A_BYTE = 512 << 20, 6
_BASE_SECONDS, _BYTES_A_SECOND = 20, 1 << 20
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=)["']e["']""")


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


def _with_errors_as_text(content: bytes, most: int) -> io.BytesIO:
    """calamine gives a cell such as #DIV/0! as an empty one, which could not be counted."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(copy, "w") as changed:
        _require((size := sum(member.file_size for member in archive.infolist())) <= most)
        _cap(size)
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size)
            if member.filename.endswith(".xml") and (b't="e"' in part or b"t='e'" in part):
                part = _ERROR_CELL.sub(rb'\1"str"', part)
            changed.writestr(member.filename, part)
    copy.seek(0)
    return copy


def _workbook(content: bytes, most: int, widest: int) -> None:
    """A line with each visible sheet's name, and then one for each row: its number and its cells."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    file = _with_errors_as_text(content, most) if content.startswith(b"PK") else io.BytesIO(content)
    book, written = CalamineWorkbook.from_filelike(file), 0
    del file
    encode = json.JSONEncoder(default=lambda value: getattr(value, "isoformat", value.__str__)()).encode
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        try:
            sheet = book.get_sheet_by_name(about.name)
        except CalamineError as error:
            _require("limit exceeded" not in str(error))
            raise
        if sheet.start is None:
            continue
        _require(sheet.width <= widest, TOO_WIDE)
        print(encode(about.name))
        for number, row in enumerate(sheet.iter_rows(), 1):
            written += len(row)
            if row.count("") < len(row):
                written += sys.stdout.write(encode([number, *row]) + "\n")
            _require(written <= most)


def _parquet(content: bytes, most: int, widest: int) -> None:
    import pyarrow
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), pre_buffer=False)
    _require(len(file.schema_arrow) <= widest, TOO_WIDE)
    size = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
    _require(max(size, 8 * file.metadata.num_rows * len(file.schema_arrow)) <= most)
    _cap(size)
    written = 0
    with pyarrow.ipc.new_stream(sys.stdout.buffer, file.schema_arrow) as stream:
        for batch in file.iter_batches(8192, use_threads=False):
            for column in batch.columns:
                is_coded = pyarrow.types.is_dictionary(column.type)
                written += max((column.dictionary_decode() if is_coded else column).nbytes, 8 * len(column))
            _require(written <= most)
            stream.write_batch(batch)


def main(kind: str, most: str, widest: str) -> None:
    content = sys.stdin.buffer.read()
    _cap(len(content))
    try:
        (_workbook if kind == "workbook" else _parquet)(content, int(most), int(widest))
    except MemoryError:
        sys.exit(TOO_LARGE)


if __name__ == "__main__":
    main(*sys.argv[1:])
