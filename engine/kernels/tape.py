"""A step as a list of calls, which can be made again on the same arrays.

For one reading, making the arrays and finding each kernel's compiled form cost many times what the kernels do.
So the code of a step only makes arrays and calls kernels, or the functions here. A tape then holds all its work.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Rows

Call = tuple[Callable[..., Any], tuple[Any, ...]]

_tape: ContextVar[list[Call] | None] = ContextVar("tape", default=None)
current_tape = _tape.get


@contextmanager
def recording() -> Iterator[list[Call]]:
    """The block's calls are noted, and not made."""
    token = _tape.set(calls := [])
    try:
        yield calls
    finally:
        _tape.reset(token)


def taped(function: Callable[..., Any], *arguments: Any) -> None:
    """Call a function that writes into one of its arguments."""
    if (tape := current_tape()) is None:
        function(*arguments)
    else:
        tape.append((function, arguments))


def _as_bytes(array: Rows) -> Rows:
    return array.reshape(-1).view(np.uint8)


def zeroed(rows: int, dtype: DTypeLike) -> Rows:
    array = np.zeros(rows, dtype)
    if current_tape() is not None:
        taped(_as_bytes(array).fill, 0)
    return array


def copied(array: Rows) -> Rows:
    """Return a copy of the array. While a tape records, the array must be contiguous."""
    if current_tape() is None:
        return np.array(array, order="C")
    copy = np.empty_like(array)
    taped(_as_bytes(copy).data.__setitem__, slice(None), _as_bytes(array).data)
    return copy
