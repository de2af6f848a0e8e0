"""The decorator that compiles a kernel with numba and caches the result."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.core.config

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_CONSTANTS = ("columns.py", "messages.py", "parameters.py")  # Their values are compiled into kernels.


def _cache_folder() -> str:
    """A folder named after the kernels' source.

    numba notices an edit to a cached function's own file, but not to the files of the functions
    that it calls, and would go on running their old code.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if b"@jit" in source or path.name in _CONSTANTS:
            digest.update(source)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        base = Path(chosen)
    elif os.access(_PACKAGE, os.W_OK):
        base = _PACKAGE / "__pycache__"
    else:
        base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    return str(base / f"onwing-kernels-{digest.hexdigest()[:12]}")


_CACHE_FOLDER = _cache_folder()
config: Any = numba.core.config

# Kernels allocate nothing: callers pass scratch arrays in. That lets them drop numba's reference
# counting, which otherwise costs more than the arithmetic.
_OPTIONS: dict[str, Any] = {"_nrt": False, "nogil": True, "error_model": "numpy"}


def jit(function: Kernel) -> Kernel:
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Kernel, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable, so every start compiles.
        return cast(Kernel, numba.njit(**_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_folder
