"""Recorded flights: reading them, replaying them, and scoring a model on them."""

from typing import TYPE_CHECKING, Any

from .readers.files import read
from .readers.sheets import read_fleet

if TYPE_CHECKING:
    from .scoring.evaluation import evaluate

__all__ = ["evaluate", "read", "read_fleet"]


def __getattr__(name: str) -> Any:
    # Scoring brings in numba and scipy, which a program that only reads flights need not wait for.
    if name == "evaluate":
        from .scoring.evaluation import evaluate

        return evaluate
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
