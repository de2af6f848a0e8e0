"""The decorator that compiles a kernel with numba and caches the result."""

import hashlib
import os
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .cache import KernelCache
from .tape import Call, current_tape

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_CONSTANTS = ("columns.py", "messages.py", "parameters.py", "state.py")
"""Their values are compiled into kernels."""


def _method_of(path: Path) -> str | None:
    parts = path.relative_to(_PACKAGE).parts if path.is_relative_to(_PACKAGE) else ()
    return parts[1] if len(parts) > 2 and parts[0] == "methods" else None


@cache
def _cache_folder(method: str | None) -> Path:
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
    return base / f"onwing-kernels-{digest.hexdigest()[:12]}"


# Kernels allocate nothing: callers pass scratch arrays in. That lets them drop numba's reference
# counting, which otherwise costs more than the arithmetic.
_OPTIONS: dict[str, Any] = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True}


class Compiled:
    """A kernel, as Python calls it and as other kernels do.

    Most of a small kernel's compiling would go to the wrapper that unpacks Python's arguments. So the
    form that other kernels call has none, and is not cached, since its callers hold its code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    @cached_property
    def _numba_type_(self) -> Any:
        inner: Any = numba.njit(**_OPTIONS, **_INNER)(self._function)
        template_for, unliteral = inner.get_call_template, numba.types.unliteral
        # Or it would be compiled again for each constant that a caller gives it.
        inner.get_call_template = lambda given, named: template_for(tuple(map(unliteral, given)), named)
        self._inner = inner  # The type's own reference is weak.
        return numba.typeof(inner)

    @cached_property
    def _outer(self) -> Any:
        folder = _cache_folder(_method_of(Path(self._function.__code__.co_filename)))
        outer: Any = numba.njit(**_OPTIONS)(self._function)
        outer._cache = KernelCache(self._function, folder)
        return outer

    def __call__(self, *arguments: Any) -> Any:
        if (tape := current_tape()) is None:
            return self._outer(*arguments)
        tape.append((self, arguments))
        return 0

    def form_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """The compiled function for arguments of these types. It does not check them again."""
        return self._outer.compile(tuple(map(numba.typeof, arguments)))


def ready_to_play(tape: list[Call]) -> list[Call]:
    return [(each.form_for(given) if isinstance(each, Compiled) else each, given) for each, given in tape]


def jit(function: Kernel) -> Kernel:
    return cast(Kernel, Compiled(function))
