"""The errors that onwing raises on purpose. Each reads as one line: place, cause and remedy."""

from pydantic import ValidationError


class OnwingError(Exception):
    """A failure with a known cause."""


class InputError(OnwingError, ValueError):
    """A file, argument or setting that cannot be used."""


class RejectedError(OnwingError):
    """A message that a fleet refused. It changed no state."""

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
