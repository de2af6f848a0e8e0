"""What people look at: the live pages, the reports, and figures for a notebook."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .plots import plot_engine, plot_evaluation

__all__ = ["plot_engine", "plot_evaluation"]


def __getattr__(name: str) -> Any:
    # They bring in matplotlib and numba, which the live pages need not wait for.
    if name in __all__:
        from . import plots

        return getattr(plots, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
