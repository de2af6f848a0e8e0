"""TOML files: settings and studies."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ...engine import InputError
from ...engine.errors import first_problem
from ..examples import example_files
from .text import read_text

Document = TypeVar("Document", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    if not path.exists() and path.parent.name == "examples" and path.name in example_files():
        raise InputError(f"{path}: there is no such file here; `onwing examples` writes it")
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}; correct the line") from None


def read_document(
    path: Path, kind: type[Document], manual: str, overrides: dict[str, Any] | None = None
) -> Document:
    try:
        return kind.model_validate(read_toml(path) | (overrides or {}))
    except ValidationError as error:
        raise InputError(f"{path}: {first_problem(error)}; see {manual}") from None
