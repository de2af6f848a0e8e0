"""Messages, the model and the fleet of actors.

This example makes up five engines that lose their EGT margin, fits a model to them, and predicts
the life of a sixth. The examples of the other classes and functions use its `flights` and `model`.

>>> from math import sin
>>> from onwing.engine import Fleet, Flights, Model
>>> rates = {"1": 0.18, "2": 0.19, "3": 0.20, "4": 0.21, "5": 0.22}
>>> flights = Flights.from_messages(
...     {"engine": engine, "cycle": cycle, "values": {"egt_margin": 60 - rate * cycle + sin(cycle**2 * rate)}}
...     for engine, rate in rates.items()
...     for cycle in range(1, 201)
... )
>>> model = Model.fit(flights, limits={"egt_margin": 0})
>>> prediction = Fleet(model).update({"engine": "6", "cycle": 1, "values": {"egt_margin": 60.0}})
>>> print(f"About {round(prediction.rul.p50, -2):.0f} cycles are left.")
About 300 cycles are left.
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
