"""A fleet of actors, one an engine."""

from collections.abc import Iterable, Mapping
from typing import Any

from .actors.pool import ActorPool, BackendName
from .flights import Flights
from .messages import Event, Prediction, Reading
from .model import Model
from .predictions import Predictions
from .settings import Settings
from .tables.arguments import DataFrame, flights_or_messages

AnyMessage = Reading | Event | Mapping[str, Any]


class Fleet:
    """Turns each engine's readings into predictions of its remaining life.

    A prediction depends on the model, the settings and that engine's own past messages, and on
    nothing else. One thread at a time may update a fleet.
    """

    def __init__(
        self, model: Model, settings: Settings | None = None, *, backend: BackendName = "compiled"
    ) -> None:
        self._pool = ActorPool(model, settings or Settings(), backend)
        self._told: set[str] = set()

    def __len__(self) -> int:
        return len(self._pool.table.slots)

    def __contains__(self, engine: object) -> bool:
        return engine in self._pool.table.slots

    def update(self, message: AnyMessage) -> Prediction | None:
        """Answer a reading. An event or an exact repeat gives None, and a refusal raises RejectedError."""
        answer = Predictions(self._pool.process(self._pool.decoder.convert([message])), self._pool.json_lines)
        if answer.rejected:
            raise answer.rejected[0]
        return answer[0] if answer else None

    def update_many(self, messages: Flights | DataFrame | Iterable[AnyMessage]) -> Predictions:
        """Take messages in order. Refusals are in the answer's `rejected`. `Flights` is the quick form.

        A pandas, polars or Arrow table is taken as `onwing.replay.read` takes it, in the order flown.
        """
        decoder = self._pool.decoder
        given = flights_or_messages(messages, "update_many", decoder.channels, self._told)
        batch = decoder.arrange(given) if isinstance(given, Flights) else decoder.convert(list(given))
        return Predictions(self._pool.process(batch), self._pool.json_lines)
