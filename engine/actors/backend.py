"""The two ways in which actors are stepped: compiled, or in plain Python."""

from typing import Any, Literal, Protocol

from ..arrays import Floats, Rows
from ..blueprint import Blueprint
from ..columns import Results
from ..errors import InputError
from .compiled import CompiledBackend
from .table import ActorTable

BackendName = Literal["compiled", "reference"]


class Backend(Protocol):
    filter: Any
    forecaster: Any
    """These two are the method's own."""

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        """Take in each reading, and forecast after it."""
        ...

    def forecast(self, actors: ActorTable, stamps: Rows, health: Floats, results: Results) -> None:
        """Forecast with no reading. `health` is as each actor's last reading measured it."""
        ...


def backend_named(name: BackendName, blueprint: Blueprint) -> Backend:
    if name == "compiled":
        return CompiledBackend(blueprint)
    if name == "reference":
        from .reference import ReferenceBackend

        return ReferenceBackend(blueprint)
    raise InputError(f'there is no backend "{name}"; choose compiled or reference')
