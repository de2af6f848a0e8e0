"""The decorator that compiles a kernel with numba and caches the result."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.config

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_CONSTANTS = (
    "columns.py",
    "messages.py",
    "parameters.py",
    "state.py",
)  # Their values are compiled into kernels.


def _method_of(path: Path) -> str | None:
    parts = path.relative_to(_PACKAGE).parts if path.is_relative_to(_PACKAGE) else ()
    return parts[1] if len(parts) > 2 and parts[0] == "methods" else None


@cache
def _cache_folder(method: str | None) -> str:
    """A folder named after the source of the shared kernels, and of one method's.

    numba notices an edit to a cached function's own file, but not to the files of the functions
    that it calls, and would go on running their old code.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes() if _method_of(path) in (None, method) else b""
        if b"@jit" in source or path.name in _CONSTANTS:
            digest.update(source)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        base = Path(chosen)
    elif os.access(_PACKAGE, os.W_OK):
        base = _PACKAGE / "__pycache__"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return str(base / f"onwing-kernels-{digest.hexdigest()[:12]}")


config: Any = numba.core.config

# Kernels allocate nothing: callers pass scratch arrays in. That lets them drop numba's reference
# counting, which otherwise costs more than the arithmetic.
_OPTIONS: dict[str, Any] = {"_nrt": False, "nogil": True, "error_model": "numpy"}


def jit(function: Kernel) -> Kernel:
    folder = _cache_folder(_method_of(Path(function.__code__.co_filename)))
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable, so every start compiles.
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_folder
