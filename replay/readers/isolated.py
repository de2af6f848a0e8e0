"""Running the readers of workbooks and Parquet in a process of their own, under a cap on memory and time.

Both formats state sizes that their libraries believe. Two cells in opposite corners of a sheet make some versions of
calamine ask for 500 GB and abort, which nothing in its own process could catch.
"""

import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from ...engine import InputError, maximum
from ...engine.children import child_environment
from . import unpacker
from .text import read_all, unpacked

_LIBRARIES = {"workbook": "python_calamine", "Parquet file": "pyarrow"}
_SMALL = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "1"}


def unpacked_apart(path: Path, kind: str) -> bytearray:
    """What `unpacker.py` makes of the file."""
    if find_spec(_LIBRARIES[kind]) is None:
        raise InputError(
            f"{path}: a {kind} needs {_LIBRARIES[kind]}; install onwing with its `tables` extra, or save it as CSV"
        )
    with unpacked(path) as file:
        content = read_all(file, path)
    most = min(maximum.UNPACKED_BYTES, maximum.unpacked_allowance(path.stat().st_size))
    with subprocess.Popen(
        [sys.executable, "-P", unpacker.__file__, kind, str(most), str(maximum.CHANNELS + 10)],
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
        remedy = "delete any stray cell far from the table, or " * (kind == "workbook")
        raise InputError(
            f"{path}: the {kind} unpacks to far more than its size, or to over {most >> 20:,} MiB; "
            f"{remedy}save it as CSV"
        )
    if process.returncode:
        raise InputError(
            f"{path}: the {kind} is damaged, locked or of another kind; save it again, or as CSV"
        )
    return content
