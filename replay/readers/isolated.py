"""Running the readers of workbooks and Parquet in a process of their own, under a cap on memory and time.

Both formats state sizes that their libraries believe. Two cells in opposite corners of a sheet make some versions of
calamine ask for 500 GB and abort, which nothing in its own process could catch.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from ...engine import InputError, maximum
from ...engine.children import child_environment
from . import unpacker
from .text import read_all, unpacked

_LIBRARIES = {"workbook": "python_calamine", "Parquet file": "pyarrow", "folder": "pyarrow"}
_SMALL = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}


def allowance(packed_bytes: int) -> int:
    return min(maximum.UNPACKED_BYTES, maximum.unpacked_allowance(packed_bytes))


def too_large(path: Path, kind: str, most: int) -> InputError:
    remedy = "delete any stray cell far from the table, or " * (kind == "workbook")
    return InputError(
        f"{path}: the {kind} unpacks to far more than its size, or to over {most >> 20:,} MiB; "
        f"{remedy}save it as CSV"
    )


def unpacked_apart(path: Path, kind: str, parts: Sequence[Path] = ()) -> bytearray:
    """What `unpacker.py` makes of a file, or of these parts of a folder."""
    if find_spec(_LIBRARIES[kind]) is None:
        raise InputError(
            f"{path}: a {kind} needs {_LIBRARIES[kind]}; install onwing with its `tables` extra, or save it as CSV"
        )
    if parts:
        content = json.dumps([*map(str, parts)]).encode()
    else:
        with unpacked(path) as file:
            content = read_all(file, path)
    most = allowance(sum(each.stat().st_size for each in parts or [path]))
    limits = most, maximum.CHANNELS + 10, maximum.STRUCT_LEVELS
    with subprocess.Popen(
        [sys.executable, "-P", unpacker.__file__, kind, *map(str, limits)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=child_environment() | _SMALL,
    ) as process:
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError), process.stdin:
            process.stdin.write(content)
        content = bytearray()
        while chunk := process.stdout.read(1 << 20):
            content += chunk
    if process.returncode == unpacker.TOO_WIDE:
        raise InputError(f"{path}: over {maximum.CHANNELS:,} columns; keep the sensors only")
    if process.returncode == unpacker.TOO_LARGE or process.returncode < 0:
        raise too_large(path, kind, most)
    if process.returncode:
        if parts and (last := content.rpartition(unpacker.FAILED_PART)[2]).isdigit():
            path, kind = parts[int(last)], "Parquet file"
        raise InputError(
            f"{path}: the {kind} is damaged, locked or of another kind; save it again, or as CSV"
        )
    return content
