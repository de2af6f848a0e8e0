"""What a data file holds."""

from dataclasses import dataclass, field
from typing import Literal

from ...engine import Flights
from ...engine.arrays import Floats

Split = Literal["dev", "test", "all"]


@dataclass(frozen=True)
class Recording:
    flights: Flights
    labels: dict[str, Floats] = field(default_factory=dict)
    """Columns that are no channels, but may tell how the engines ended. Each has a value a row."""


def engine_order(engine: str) -> tuple[int, int, str]:
    """Numbers by their value, and then names."""
    return (0, int(engine), engine) if engine.isdecimal() else (1, 0, engine)
