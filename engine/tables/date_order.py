"""Files that are given together write their dates in one order, so one file's dates settle another's."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from ..errors import InputError
from .notes import unheard


@dataclass
class _Together:
    unasked: list[Callable[[], object]]
    orders: set[str] = field(default_factory=set)


_together: ContextVar[_Together | None] = ContextVar("together", default=None)


@contextmanager
def in_one_order(reads: Iterable[Callable[[], object]]) -> Iterator[None]:
    """Each of `reads` reads one of the files. They are called only if a file's own dates leave its order open."""
    token = _together.set(_together.get() or _Together(list(reads)))
    try:
        yield
    finally:
        _together.reset(token)


def note_order(order: str) -> None:
    if together := _together.get():
        together.orders.add(order)


def order_shown_elsewhere() -> str:
    """The one that the other files show, or "" if they show none or differ."""
    if (together := _together.get()) is None:
        return ""
    while together.unasked and not together.orders:
        with suppress(InputError, OSError), unheard():
            together.unasked.pop()()
    return next(iter(together.orders)) if len(together.orders) == 1 else ""
