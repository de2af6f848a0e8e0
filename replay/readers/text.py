"""The text of a file, however it was packed and encoded."""

import codecs
import gzip
import io
import logging
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...engine import InputError, maximum
from .folders import files_in, is_part

log = logging.getLogger(__name__)

_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _only_member(archive: zipfile.ZipFile, path: Path) -> str | None:
    """None for a workbook, which is read as a whole."""
    names = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir()
        and not member.filename.startswith("__MACOSX")
        and Path(member.filename).name[0] != "."
    ]
    if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= set(names):
        return None
    if len(names) != 1:
        raise InputError(f"{path}: the archive holds {len(names)} files; unpack it and name the one to read")
    return names[0]


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, out of any gzip or zip."""
    try:
        with path.open("rb") as file:
            signature = file.peek(4)[:4]
            if signature[:2] == b"\x1f\x8b":
                unzipped: Any = gzip.open(file)  # noqa: SIM115
                yield unzipped
            elif signature == b"PK\x03\x04":
                with zipfile.ZipFile(file) as archive:
                    if (name := _only_member(archive, path)) is None:
                        file.seek(0)
                        yield file
                    else:
                        with archive.open(name) as member:
                            yield member
            else:
                yield file
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(
            f"{path}: the archive cannot be unpacked ({error}); fetch or pack it again"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


def is_pipe(path: Path) -> bool:
    return not path.is_file() and path.exists() and not path.is_dir()


def head_of(path: Path) -> bytes:
    """The first unpacked bytes, or none of a pipe, which can be read only once. A folder passes for Parquet."""
    if is_pipe(path):
        return b""
    if path.is_dir():
        if not any(map(is_part, files_in(path))):
            raise InputError(f"{path}: a folder with no Parquet file in it; name a file")
        return b"PAR1\0"
    with unpacked(path) as file:
        return file.read(4096)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if 0 not in even and odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if 0 not in odd and even.count(0) > len(even) / 2 and odd:
        return "utf-16-be"
    return None


def read_all(file: IO[bytes], path: Path) -> bytearray:
    """The whole of an `unpacked` file. Where it can be, its size is found first, at no cost in memory."""
    most = maximum.UNPACKED_BYTES
    if not isinstance(file, io.BufferedReader):
        most = min(most, maximum.unpacked_allowance(path.stat().st_size))
    too_large = InputError(
        f"{path}: it holds over {most >> 20:,} MiB; unpack or split it, if it really is data"
    )
    if path.is_file():
        file.seek(most)
        if file.read(1):
            raise too_large
        file.seek(0)
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) > most:
            raise too_large
    return data


def _in_code_page(data: bytearray, path: Path) -> str:
    """A file does not say which code page it is in."""
    if not (name := os.environ.get("ONWING_CODE_PAGE")):
        log.warning("%s is not UTF-8, so it is read as cp1252; if that is wrong, set ONWING_CODE_PAGE", path)
    try:
        return data.decode(name or "cp1252", errors="replace")
    except LookupError:
        raise InputError(
            f'ONWING_CODE_PAGE is "{name}", which is no encoding; name one such as cp1251'
        ) from None


def read_text(path: Path) -> str:
    """The whole text, with newlines for line ends."""
    with unpacked(path) as file:
        data = read_all(file, path)
    if not (encoding := marked_encoding(bytes(data[:200]))) and 0 in data[:_CHUNK]:
        raise InputError(f"{path}: not a text file; check the path")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: byte {error.start} is not {encoding}; save the file again as UTF-8"
            ) from None
        text = _in_code_page(data, path)
    del data
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def lines_of(text: str) -> Iterator[str]:
    """With their ends, and a part of the text at a time, since a StringIO takes four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def start_of(path: Path) -> str:
    with unpacked(path) as file:
        head = file.read(_CHUNK)
    return head.decode(marked_encoding(head) or "utf-8", "replace").replace("\r", "\n")


def is_plain(path: Path) -> bool:
    """Whether the file is UTF-8 lines just as it lies on the disk, so that it can be streamed."""
    with unpacked(path) as file:
        head = file.read(_CHUNK)
        is_packed = not isinstance(file, io.BufferedReader)
    return (
        not is_packed
        and marked_encoding(head) in (None, "utf-8-sig")
        and (b"\n" in head or b"\r" not in head)
    )
