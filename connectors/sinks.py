"""Where lines go: a file or a standard stream."""

import logging
import os
import select
import stat
from itertools import count
from pathlib import Path
from typing import Protocol

from ..engine import InputError
from ..engine.escapes import printable_data
from ..engine.outputs import DEVICES

log = logging.getLogger(__name__)

_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_APPEND


class Sink(Protocol):
    def write(self, lines: bytes) -> None: ...

    def flush(self) -> None:
        """Return once all that was written is safe."""
        ...

    def close(self) -> None: ...


class StreamSink:
    """A descriptor that someone else opened, such as standard output."""

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self._name = descriptor, name
        self._is_terminal = os.isatty(descriptor)

    def write(self, lines: bytes) -> None:
        if self._is_terminal:
            lines = printable_data(lines.decode(errors="replace")).encode()
        rest = memoryview(lines)
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._name) from None

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass


class FileSink(StreamSink):
    """A JSON Lines file. It is opened for appending, and nothing in it changes until `cut`."""

    def __init__(self, path: Path) -> None:
        try:
            super().__init__(os.open(path, _FLAGS, 0o666), str(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; check the folder and its permissions") from None
        self.path = path
        self.is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode) and path.parent not in DEVICES

    def size(self) -> int:
        return os.fstat(self._descriptor).st_size

    def cut(self, size: int) -> None:
        """Go back to a committed size. A file that was moved away or emptied is simply begun again."""
        if not self.is_file:
            return
        if self.size() >= size:
            os.ftruncate(self._descriptor, size)
        elif self.size():
            raise InputError(
                f"{self.path}: shorter than the state has it; restore it, or move it away to begin a new one"
            )
        else:
            log.warning("%s is empty or gone, so it goes on without what was written before", self.path)

    def set_aside(self) -> None:
        """Keep what the file holds under another name, and begin it again."""
        if not self.size():
            return
        old = self.path.resolve()
        names = (old.with_name(f"{old.stem}.{k}{old.suffix}") for k in count(1))
        old.rename(kept := next(name for name in names if not os.path.lexists(name)))
        descriptor, self._descriptor = self._descriptor, os.open(self.path, _FLAGS, 0o666)
        os.close(descriptor)
        log.warning(
            "the state is new and %s is not empty, so what it held is now in %s", self.path, kept.name
        )

    def flush(self) -> None:
        if self.is_file:
            os.fsync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)
