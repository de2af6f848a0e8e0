"""Compiled kernels on disk. A damaged file counts as missing, and one that cannot be written is done without."""

import hashlib
import logging
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from ..outputs import replacing

log = logging.getLogger(__name__)

_CHECKSUM_BYTES = 32
_has_warned = False


def _sealed(path: Path, content: bytes) -> bytes:
    """The checksum covers the file's name too, so that one kernel cannot pass for another."""
    return hashlib.sha256(path.name.encode() + content).digest() + content


def _intact_content(path: Path) -> bytes | None:
    """Whatever else lies at the path is removed, to make room for a new file."""
    with suppress(OSError):
        if not path.exists():
            return None
        stored = path.read_bytes() if path.is_file() else b""
        if stored == _sealed(path, content := stored[_CHECKSUM_BYTES:]):
            return content
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    return None


def _warn_once(folder: Path, error: OSError) -> None:
    global _has_warned
    if not _has_warned:
        _has_warned = True
        log.warning(
            "the compiled code cannot be kept in %s (%s), so each start compiles it again; "
            "put that right, or set NUMBA_CACHE_DIR to another folder",
            folder,
            error.strerror,
        )


class KernelCache(caching.NullCache):
    """Stands in for numba's own cache, which trusts its files: one wrong byte of machine code would be run.

    Each form of a kernel has one file with a checksum. There is no index for two compilers to race over.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder

    def _path(self, signature: Any, codegen: Any) -> Path:
        code = self._function.__code__
        kernel = code.co_filename, code.co_firstlineno, code.co_code
        machine = numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple()
        digest = hashlib.sha256(ascii((kernel, machine, signature)).encode()).hexdigest()
        return self._folder / f"{code.co_name}-{digest[:24]}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if (content := _intact_content(self._path(sig, target_context.codegen()))) is None:
            return None
        signature, parts = serialize.loads(content)
        return compiler.CompileResult._rebuild(target_context, *parts) if signature == sig else None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        path = self._path(sig, cres.codegen)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(path, even_read_only=True) as draft:
                draft.write_bytes(_sealed(path, serialize.dumps((sig, cres._reduce()))))
        except OSError as error:
            _warn_once(self._folder, error)
