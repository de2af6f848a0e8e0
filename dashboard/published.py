"""A published prediction, checked as far as the page relies on it. Other fields pass through."""

from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from ..engine import maximum
from ..engine.messages import AlertLevel
from ..planning.outlook import Life

PREDICTION_BYTES = 64 << 10
ALERTS: tuple[AlertLevel, ...] = get_args(AlertLevel)

Number = Annotated[float, Meta(ge=-maximum.MAGNITUDE, le=maximum.MAGNITUDE)]
Count = Annotated[int, Meta(ge=0, le=2 * maximum.CYCLE)]
Horizon = Annotated[str, Meta(pattern=r"\A[0-9]{1,10}\Z")]


class Curve(Struct):
    """All null from a method that has no such curve."""

    alpha: float | None
    beta: float | None
    baseline: float | None = 0
    ceiling: float | None = 1


class Correlation(Struct):
    between: tuple[str, str]
    rho: float


class Variation(Struct):
    cycles: int
    cv_total: float
    cv_measured: float
    cv_pedigree: float
    cv: dict[str, float]
    correlations: list[Correlation]
    largest: str | None = None
    scatter: float | None = None


class CauseLife(Struct, gc=False):
    p05: Number
    p50: Number
    p95: Number


class Cause(Struct, gc=False):
    rul: CauseLife
    first: Number
    level: Number | None = None
    rate: Number | None = None
    limit: Number | None = None


class Summary(Struct, kw_only=True, gc=False):
    """What the fleet page needs."""

    engine: Annotated[str, Meta(min_length=1, max_length=maximum.ENGINE_ID_LENGTH)]
    cycle: Count
    age: Count
    time: str | None = None
    health: Number
    rul: Life
    risk: dict[Horizon, Annotated[float, Meta(ge=0, le=1)]]
    drivers: dict[str, float]
    flags: list[str]
    alert: AlertLevel = "none"
    sensors: dict[str, str] = {}
    mode: str | None = None
    deviations: dict[str, float] = {}
    causes: dict[str, Cause] = {}
    maintenance: list[str] = []
    model: str
    revision: Annotated[int, Meta(ge=0)] = 0


class Detail(Struct):
    """What only an engine's page needs. It is kept as text until it is asked for."""

    schema: Literal[1]
    filter: Curve
    uncertainty: Variation


def summary_of(line: bytes) -> Summary | None:
    """None for a line that is no prediction."""
    if len(line) > PREDICTION_BYTES:
        return None
    try:
        fields = msgspec.json.decode(line)
        msgspec.convert(fields, Detail)
        return msgspec.convert(fields, Summary)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
