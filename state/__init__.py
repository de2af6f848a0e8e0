"""What outlives a process: the actors' snapshots, the state file, and the fleet file with its journals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .fleet import load, save
    from .fleet_file import FleetFile

__all__ = ["FleetFile", "load", "save"]


def __getattr__(name: str) -> Any:
    # These bring in numba, which a program that only reads a fleet file need not wait for.
    if name in __all__:
        return getattr(import_module(".fleet_file" if name == "FleetFile" else ".fleet", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
