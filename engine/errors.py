"""The errors that onwing raises on purpose. Each reads as one line: place, cause and remedy."""

from collections.abc import Collection
from itertools import islice
from typing import Any

from pydantic import ValidationError

_NAMES_SHOWN = 24


class OnwingError(Exception):
    """A failure with a known cause. All of onwing's own errors derive from it.

    Example:

    >>> from onwing.engine import Model
    >>> try:
    ...     Model.load("missing.json")
    ... except OnwingError as error:
    ...     print(error)
    missing.json: No such file or directory; check the path, or make one with `onwing fit`
    """


class InputError(OnwingError, ValueError):
    """A file, argument or setting that cannot be used.

    Example, with `flights` from help(onwing.engine):

    >>> try:
    ...     flights.of_engines(["9"])
    ... except InputError as error:
    ...     print(error)
    there is no engine "9" in the data; its engines include 1, 2, 3, 4, 5
    """


class NoReadingsError(InputError):
    """A file that is sound as far as it goes, and holds no readings."""


class NoRowsError(NoReadingsError):
    """A table with a header alone."""


class RejectedError(OnwingError):
    """A message that a fleet refused. `reason` is one word for a program, and `detail` is for a person.

    Its values are not used. The cycle of a reading that is late or too far ahead is noted, since a
    few such readings in a row show that the engine's counter has changed.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> fleet = Fleet(model)
    >>> answer = fleet.update_many(flights)
    >>> try:
    ...     fleet.update({"engine": "1", "cycle": 150, "values": {"egt_margin": 33.0}})
    ... except RejectedError as error:
    ...     print(error.reason)
    late
    """

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}"


def first_problem(error: ValidationError) -> str:
    """Pydantic's first complaint, in one short line."""
    problem = error.errors(include_url=False)[0]
    place = ".".join(str(part)[:60] for part in problem["loc"])
    cause = "unknown key" if problem["type"] == "extra_forbidden" else problem["msg"]
    cause = cause.removeprefix("Value error, ")
    return f"{place}: {cause}" if place else cause


def listing(names: Collection[Any]) -> str:
    """Names come from the feed, so they are cut short, and cannot break a line of the log."""
    shown = ", ".join(repr(str(name)[:40])[1:-1] for name in islice(names, _NAMES_SHOWN))
    return (shown or "none") + f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
