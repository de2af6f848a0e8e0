"""All the tables of the settings file: the engine's, and those that only a worker needs."""

from typing import Literal

from pydantic import Field

from ..engine import Settings
from ..engine.settings import PositiveAmount, Table
from .kafka.settings import TOPIC_PATTERN, KafkaSettings


class RunSettings(Table):
    """The flags of `onwing run`, and what else only a worker needs."""

    model: str | None = None
    source: str = "-"
    events: str | None = None
    columns: dict[str, str] = {}
    ignore: list[str] = []
    dates: Literal["day-first", "month-first", "year-first"] | None = None
    sheet: str | None = None
    sink: str = "-"
    rejects: str | None = None
    alerts: str | None = None
    state: str | None = None
    journal: bool = False
    group: str | None = Field(default=None, pattern=f"^{TOPIC_PATTERN}$")
    metrics: str | None = None
    backend: Literal["compiled", "reference"] = "compiled"
    hang_seconds: PositiveAmount = 120
    engines_in_metrics: int = Field(default=20, ge=0, le=1000)


class Config(Settings):
    run: RunSettings = RunSettings()
    kafka: KafkaSettings = KafkaSettings()
