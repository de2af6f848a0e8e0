"""A folder of Parquet files that are one table, as Spark, DuckDB and pandas partition it."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from ...engine import InputError, maximum

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def _in_order(name: str) -> list[str | int]:
    """part-2 comes before part-10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def files_in(folder: Path) -> Iterator[Path]:
    """At any depth, without a writer's own, such as _SUCCESS and .part-0.crc. A link to a folder is not followed."""
    waiting, count = [(folder, True)], 0
    while waiting:
        path, is_folder = waiting.pop()
        if not is_folder:
            yield path
            continue
        found = {}
        try:
            with os.scandir(path) as entries:
                for entry in entries:
                    inner = entry.is_dir(follow_symlinks=False)
                    if entry.name[0] == "." or (entry.name[0] == "_" and "=" not in entry.name):
                        continue
                    if (count := count + 1) > maximum.FILES:
                        raise InputError(
                            f"{folder}: over {maximum.FILES:,} files and folders are in it; "
                            "name one of them, or write the table as fewer files"
                        )
                    found[entry.name] = inner
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; check the path") from None
        waiting += [(path / name, found[name]) for name in sorted(found, key=_in_order, reverse=True)]


def is_part(path: Path) -> bool:
    """A file that is named as Parquet counts whatever it holds, so that a damaged one is not passed over."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1" or path.suffix == ".parquet"
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


def keys_in(names: Iterable[str]) -> dict[str, str | None]:
    """The columns that the names of folders hold. They stay text, so that engine=007 is not 7."""
    pairs = (name.partition("=") for name in names)
    return {unquote(key): None if text == _NO_VALUE else unquote(text) for key, mark, text in pairs if mark}
