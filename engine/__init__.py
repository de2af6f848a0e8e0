"""Messages, the model and the fleet of actors.

model = Model.load("model.json")
fleet = Fleet(model)
prediction = fleet.update({"engine": "11", "cycle": 42, "values": {"egt": 642.1}})
"""

from typing import TYPE_CHECKING, Any

from .errors import InputError, OnwingError, RejectedError
from .flights import Flights
from .messages import Alert, Event, Prediction, Reading
from .model import Model
from .settings import Settings

if TYPE_CHECKING:
    from .fleet import Fleet

__all__ = [
    "Alert",
    "Event",
    "Fleet",
    "Flights",
    "InputError",
    "Model",
    "OnwingError",
    "Prediction",
    "Reading",
    "RejectedError",
    "Settings",
]


def __getattr__(name: str) -> Any:
    # Fleet brings in numba, which a program that only reads or replays flights need not wait for.
    if name == "Fleet":
        from .fleet import Fleet

        return Fleet
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
