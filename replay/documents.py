"""TOML files: settings and studies."""

import tomllib
from pathlib import Path
from typing import Any

from ..engine import InputError
from .text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; correct the line") from None
