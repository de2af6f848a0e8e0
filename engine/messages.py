"""The messages that go in and come out. `onwing schema` publishes them as JSON Schema."""

import math
import re
from numbers import Real
from typing import Annotated, Any, Literal, cast
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from . import maximum
from .times import iso_time

SCHEMA_VERSION = 1

EventName = Literal["overhaul", "failure", "removal", "sensor_change", "maintenance", "withdraw"]
ENDINGS = ("overhaul", "failure", "removal")
AlertLevel = Literal["none", "watch", "warning", "critical"]
Reason = Literal["malformed", "invalid", "too_large", "late", "conflict", "jump"]


def _engine_as_text(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real) or not -1e30 < cast(float, value) < 1e30:
        return value
    return str(math.floor(value)) if value == math.floor(value) else str(value)


def phase_as_text(value: Any) -> str | None:
    """An optional field never costs a reading, so what is no word or number is no phase."""
    text = _engine_as_text(value)
    return text.strip()[: maximum.ENGINE_ID_LENGTH] or None if isinstance(text, str) else None


def says_true(value: Any) -> bool:
    return value is True or (isinstance(value, str) and value.lower() == "true")


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _usable_value(value: float | None) -> float | None:
    if value is None or math.isnan(value):
        return None
    if abs(value) > maximum.MAGNITUDE:
        raise ValueError(f"{value:g} is no sensor's value; send null for a value that is not known")
    return value


EngineId = Annotated[
    str,
    Field(min_length=1, max_length=maximum.ENGINE_ID_LENGTH),
    BeforeValidator(_engine_as_text),
    WithJsonSchema({"type": ["string", "number"], "minLength": 1, "maxLength": maximum.ENGINE_ID_LENGTH}),
]
Cycle = Annotated[int, Field(ge=0, le=maximum.CYCLE), BeforeValidator(_not_boolean)]
Time = Annotated[
    str | None,
    BeforeValidator(iso_time),
    WithJsonSchema(
        {
            "type": ["string", "number", "null"],
            "description": "ISO 8601, or seconds or milliseconds since 1970. Anything else is left out.",
        }
    ),
]
Phase = Annotated[
    str | None, BeforeValidator(phase_as_text), WithJsonSchema({"type": ["string", "number", "null"]})
]
Value = Annotated[float | None, BeforeValidator(_not_boolean), AfterValidator(_usable_value)]


def _drop_example(schema: dict[str, Any]) -> None:
    """A docstring becomes the schema's description, whose readers may not use Python."""
    if "description" in schema:
        schema["description"] = schema["description"].partition("\n\nExample")[0]


class Message(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        populate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
        json_schema_extra=_drop_example,
    )


class Reading(Message):
    """One cycle of one engine. A value may be null or absent, and unknown channels are ignored.

    Example:

    >>> Reading(engine=11, cycle=42, values={"egt_margin": 51.6, "oat": None})
    Reading(engine='11', cycle=42, time=None, phase=None, values={'egt_margin': 51.6, 'oat': None})
    """

    engine: EngineId
    cycle: Cycle
    time: Time = None
    phase: Phase = Field(default=None, description="Of the flight, such as takeoff or cruise.")
    values: dict[str, Value]
    correction: Annotated[bool, BeforeValidator(says_true)] = Field(
        default=False,
        repr=False,
        exclude_if=lambda given: not given,
        description="In a journal, it replaces the reading of this cycle and phase.",
    )


class Event(Message):
    """Something done to an engine, or its end.

    Example:

    >>> wash = Event(engine="11", cycle=42, event="maintenance", action="wash")
    >>> wash.model_dump_json(exclude_none=True)
    '{"engine":"11","cycle":42,"event":"maintenance","action":"wash"}'
    """

    engine: EngineId
    cycle: Cycle
    time: Time = None
    event: EventName
    sensor: str | None = None
    action: str | None = Field(
        default=None,
        max_length=maximum.ENGINE_ID_LENGTH,
        description="Of maintenance, in your own word. Of a withdrawal, the work or the event to take back.",
    )
    phase: Phase = Field(
        default=None,
        exclude_if=lambda given: given is None,
        description="The one reading that a withdrawal takes back.",
    )

    @model_validator(mode="after")
    def _names_what_was_done(self) -> "Event":
        if self.event == "sensor_change" and not self.sensor:
            raise ValueError('a sensor_change needs a "sensor"')
        if self.event == "maintenance" and not self.action:
            raise ValueError('maintenance needs an "action", such as "wash"')
        return self


def plain_word(word: str) -> str:
    """An action or a phase without its case, spaces and hyphens, in which people's spellings of it differ."""
    return re.sub(r"[\s_-]", "", normalize("NFKC", word).casefold()).rstrip(".")


def parse_message(fields: Any) -> Reading | Event:
    """The reading or event that a decoded JSON object holds. Raises pydantic's ValidationError."""
    if isinstance(fields, Reading | Event):
        return fields
    is_event = isinstance(fields, dict) and fields.get("event") is not None
    return (Event if is_event else Reading).model_validate(fields)


class RemainingLife(Message):
    """Cycles left after this one."""

    mean: float
    p05: float
    p10: float
    p25: float
    p50: float
    p75: float
    p90: float
    p95: float


class EndOfLife(Message):
    """The last cycle, in the producer's cycle numbers."""

    p05: float
    p50: float
    p95: float


class FilterEstimate(Message):
    """The UKF's own view, before any learned correction.

    Its curve is health = (1 - baseline) * (1 - ceiling / (1 + exp(alpha + beta * age))).
    A method with no such curve has null for its numbers.
    """

    alpha: float | None
    beta: float | None
    rul: float
    baseline: float | None
    ceiling: float | None


class CauseLife(Message):
    """Cycles left until one cause, were there no other."""

    mean: float
    p05: float
    p50: float
    p95: float


class LevelAhead(Message):
    """A limited channel's level some cycles from now, with the routine work that the forecast counts on."""

    p05: float
    p50: float
    p95: float


class Cause(Message):
    """A limit or a kind of shop visit. A visit has no level, rate or limit."""

    rul: CauseLife
    first: float = Field(description="The probability that this cause is the earliest.")
    level: float | None = Field(description="Without noise, and corrected for the conditions.")
    rate: float | None = Field(description="The level's lasting change in a cycle.")
    limit: float | None
    ahead: dict[str, LevelAhead] = Field(
        default={},
        exclude_if=lambda levels: not levels,
        description="By the cycles from now. Only a limit has it, and only in a forecast that asks for it.",
    )


class Correlation(Message):
    """A significant Spearman correlation between two channels in the window."""

    between: tuple[str, str]
    rho: float
    p: float


class Uncertainty(Message):
    """Coefficients of variation over the engine's last `cycles` readings."""

    cycles: int
    cv_total: float
    cv_measured: float
    cv_pedigree: float
    cv: dict[str, float]
    correlations: list[Correlation]
    left_out: list[str] = Field(default=[], description="Channels that have no meaningful CV in this window.")
    largest: str | None = Field(description="The channel or pedigree factor with the largest CV.")
    scatter: float = Field(
        description="The variance of the fused sensors about their trend, over its fitted level."
    )


class Prediction(Message):
    """The answer to one accepted reading.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> prediction = Fleet(model).update_many(flights.of_engines(["3"]))[-1]
    >>> prediction.cycle, round(prediction.causes["egt_margin"].level)
    (200, 20)
    >>> prediction.rul.p05 < 100 < prediction.rul.p95
    True
    """

    schema_version: int = Field(alias="schema")
    engine: str
    cycle: int
    age: int = Field(description="Cycles into this life. It differs from `cycle` after an overhaul.")
    time: str | None
    model: str
    flags: list[str]
    alert: AlertLevel
    health: float = Field(description="1 when new and 0 when failed.")
    rul: RemainingLife
    eol: EndOfLife
    risk: dict[str, float] = Field(description="Probability of failure within each horizon, in cycles.")
    filter: FilterEstimate
    drivers: dict[str, float] = Field(description="The leading sensors' shares of the wear.")
    mode: str | None = Field(
        description='The likeliest fault or pattern, "undetermined", or null until wear shows.'
    )
    sensors: dict[str, str] = Field(
        description="Those that are missing, stuck, a spike, a step, rebasing or implausible."
    )
    uncertainty: Uncertainty
    deviations: dict[str, float] = Field(
        default={}, description="How far each driver has moved since the engine was new, in its own units."
    )
    phase: str | None = None
    causes: dict[str, Cause] = Field(
        default={}, description="Each limit and kind of shop visit, where the model has them."
    )
    maintenance: list[str] = Field(
        default=[], description="The actions reported since the last reading, where the model has causes."
    )
    revision: int = Field(
        default=0,
        description="Above 0 where a journal gives the prediction again. The highest is the latest.",
    )


class LastPrediction(Message):
    """Enough to tell it from those of a new life on the same cycle numbers."""

    cycle: int
    health: float


class Alert(Message):
    """A change in an engine's alert level by a prediction, or the end of its life by an event.

    Example, with `model` from help(onwing.engine):

    >>> past_its_limit = {"engine": "11", "cycle": 310, "values": {"egt_margin": -2.0}}
    >>> (alert,) = Fleet(model).update_many([past_its_limit]).alerts
    >>> alert.engine, alert.previous, alert.level
    ('11', 'none', 'critical')
    """

    schema_version: int = Field(default=SCHEMA_VERSION, alias="schema")
    engine: str
    cycle: int
    time: str | None
    model: str
    level: AlertLevel
    previous: AlertLevel
    lead_time: int | None = Field(
        default=None, description="Of the new level, or of the one that was cleared."
    )
    risk: float | None = Field(default=None, description="Of failure within the lead time.")
    rul: dict[str, float] | None = None
    drivers: dict[str, float] = {}
    event: EventName | None = None
    last_prediction: LastPrediction | None = Field(
        default=None, description="Of the life that an event ended."
    )


class Reject(Message):
    """A message that was refused. Its values are not used.

    The cycle of a reading that is late or too far ahead is noted, since a few such readings in a
    row show that the engine's counter has changed.
    """

    schema_version: int = Field(default=SCHEMA_VERSION, alias="schema")
    reason: Reason
    detail: str
    source: dict[str, str | int] = Field(description="A file and line, or a topic, partition and offset.")
    payload: str | None = Field(description="The message, with any bytes that are not UTF-8 replaced.")
    payload_base64: str | None = Field(default=None, description="The exact bytes, where they are not UTF-8.")
    truncated: bool = Field(default=False, description="Whether only the payload's start is given.")
