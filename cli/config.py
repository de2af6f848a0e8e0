"""Settings from flags, then ONWING_* variables, then the TOML file."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..connectors.config import Config
from ..engine import InputError
from ..engine.errors import first_problem
from ..replay.readers.documents import read_toml


def _variable_value(text: str, annotation: Any) -> Any:
    """Text as it is, or for a list or a table, JSON or comma-separated items."""
    if text.lstrip().startswith(("[", "{")) and ("list" in str(annotation) or "dict" in str(annotation)):
        with contextlib.suppress(ValueError):
            return json.loads(text)
    return [item.strip() for item in text.split(",")] if "list" in str(annotation) else text


def _from_variables() -> dict[str, dict[str, Any]]:
    """ONWING_UNCERTAINTY_WINDOW sets `window` in [uncertainty]."""
    tables: dict[str, dict[str, Any]] = {}
    for variable, text in os.environ.items():
        table, _, key = variable.removeprefix("ONWING_").lower().partition("_")
        if variable.startswith("ONWING_") and table in Config.model_fields and (key := key.lstrip("_")):
            fields = type(Config.model_fields[table].default).model_fields
            if key not in fields:
                raise InputError(
                    f"{variable}: [{table}] has no such setting; choose among {', '.join(fields)}"
                )
            tables.setdefault(table, {})[key] = _variable_value(text, fields[key].annotation)
    return tables


def load_config(path: Path | None, **flags: dict[str, Any]) -> Config:
    """`flags` holds each table's values from the command line, with None for those not given."""
    tables = read_toml(path) if path else {}
    given = {
        table: {key: value for key, value in values.items() if value is not None}
        for table, values in flags.items()
    }
    for layer in (_from_variables(), given):
        for table, values in layer.items():
            if isinstance(tables.setdefault(table, {}), dict):
                tables[table].update(values)
    try:
        return Config.model_validate(tables)
    except ValidationError as error:
        place = f"{path}: " if path else "setting "
        raise InputError(f"{place}{first_problem(error)}; docs/settings.md lists the settings") from None
