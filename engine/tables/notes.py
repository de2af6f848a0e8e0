"""What a reader has to say of a table. It waits until the work has gone well, so that a mistake is the only line."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import listing

log = logging.getLogger(__name__)

_held: ContextVar[list[tuple[str, int]] | None] = ContextVar("held", default=None)


def tell(line: str, level: int = logging.WARNING) -> None:
    if (waiting := _held.get()) is None:
        log.log(level, "%s", line)
    else:
        waiting.append((line, level))


def all_of(names: Iterable[str]) -> str:
    """Each name once, however many there are."""
    return ", ".join(listing([name]) for name in dict.fromkeys(names))


def tell_of_unused(source: object, names: Iterable[str]) -> None:
    if named := all_of(names):
        tell(f"{source}: not used: {named}")


@contextmanager
def unheard() -> Iterator[None]:
    """Drop the block's notes, for a file that will be read again."""
    token = _held.set([])
    try:
        yield
    finally:
        _held.reset(token)


@contextmanager
def held(told: set[str] | None = None) -> Iterator[None]:
    """Tell the block's notes if it ends well, but for those already `told`."""
    told, waiting = set() if told is None else told, []
    token = _held.set(waiting)
    try:
        yield
    finally:
        _held.reset(token)
    for line, level in waiting:
        if line not in told:
            told.add(line)
            tell(line, level)
