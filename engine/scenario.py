"""What a forecast is asked besides the present prediction, and its answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, cast

import numpy as np

from . import maximum
from .arrays import Rows
from .errors import InputError

MOST_AHEAD = 50
"""The numbers of cycles that one forecast may be asked for."""

QUANTILES = ("p05", "p50", "p95")
LEVEL_AHEAD = np.dtype([(name, "<f8") for name in (*QUANTILES, "noise", "offset")])
"""A level in its channel's units. A reading lies `offset` from it, give or take a deviation of `noise`."""

Ahead = Iterable[int] | int | str
"""Cycles from now: one number, several, or the text of the flag, such as "250,1000"."""


def _cycles(given: Any) -> int:
    is_digits = isinstance(given, str) and given.strip().isdecimal() and len(given) < 20
    is_number = isinstance(given, Real) and not isinstance(given, bool)
    number = cast(float, int(str(given)) if is_digits else given if is_number else 0)
    if not (1 <= number <= maximum.CYCLE and number == int(number)):
        raise InputError(
            f"ahead: {str(given)[:40]!r} is not a whole number of cycles from 1 to {maximum.CYCLE:,}; "
            "give a list such as 250,1000"
        )
    return int(number)


@dataclass(frozen=True)
class Scenario:
    ahead: tuple[int, ...]
    """The cycles from now at which each limit's level is wanted, the nearest first."""

    @classmethod
    def of(cls, ahead: Ahead | None) -> "Scenario | None":
        """From a user's arguments. It is None if they ask for nothing."""
        if ahead is None:
            return None
        given = ahead.split(",") if isinstance(ahead, str) else ahead
        cycles = sorted(set(map(_cycles, given if isinstance(given, Iterable) else [given])))
        if not 1 <= len(cycles) <= MOST_AHEAD:
            raise InputError(
                f"ahead: there are {len(cycles):,} numbers of cycles; give 1 to {MOST_AHEAD}, such as 250,1000"
            )
        return cls(tuple(cycles))


class Levels(NamedTuple):
    cycles: tuple[int, ...]
    table: Rows
    """Of `LEVEL_AHEAD`, by prediction, by limit and by those cycles."""
