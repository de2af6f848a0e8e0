"""What a data file holds."""

from dataclasses import dataclass, field
from typing import Literal

from ...engine import Flights

Split = Literal["dev", "test", "all"]


@dataclass(frozen=True)
class Recording:
    flights: Flights
    ends: dict[str, int] = field(default_factory=dict)
    """The cycle at which each engine fails, where the file labels it. Only scoring reads this."""


def engine_order(engine: str) -> tuple[int, int, str]:
    """Numbers by their value, and then names."""
    return (0, int(engine), engine) if engine.isdecimal() else (1, 0, engine)
