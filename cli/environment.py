"""What is wrong with the place in which a command runs."""

import difflib
import logging
import os
import re
import sys
from typing import Any

log = logging.getLogger(__name__)

WINDOWS = (
    "this command needs Linux or macOS; on Windows, run it under WSL or in the Docker image "
    "(only fit, evaluate and the studies may work without)"
)
_NEED_POSIX = {"update", "forecast", "run", "replay", "plan", "dashboard", "demo"}
_NOT_FLAGS = {"ONWING_TOKEN", "ONWING_CODE_PAGE", "ONWING_DATA", "ONWING_TEST_KAFKA", "ONWING_TEST_CLIENTS"}
_OF_KUBERNETES = re.compile(r"_SERVICE_(HOST|PORT)|_PORT$|_PORT_\d+_")
"""It gives every pod such variables for a service named onwing."""


def is_unsupported(command: str | None) -> bool:
    return sys.platform == "win32" and command in _NEED_POSIX


def warn_of_unknown_variables(group: Any) -> None:
    given = {
        name for name in os.environ if name.upper().startswith("ONWING_") and not _OF_KUBERNETES.search(name)
    }
    known = _NOT_FLAGS | {
        each.envvar for command in group.commands.values() for each in command.params if each.envvar
    }
    if given <= known:
        return
    from ..connectors.config import Config

    tables = {f"ONWING_{name.upper()}_": type(field.default) for name, field in Config.model_fields.items()}
    settings = {prefix + key.upper() for prefix, table in tables.items() for key in table.model_fields}
    # An unknown key of a known table is an error, where the settings are read.
    for name in sorted(name for name in given - known if not name.startswith(tuple(tables))):
        nearest = difflib.get_close_matches(name.upper(), known | settings, 1)
        remedy = f"did you mean {nearest[0]}?" if nearest else "docs/settings.md lists them"
        log.warning("%s is no variable of onwing's, and is ignored; %s", name, remedy)
