"""A fleet of actors, one an engine."""

from collections.abc import Iterable, Mapping
from typing import Any

from .actors.pool import ActorPool, BackendName
from .flights import Flights
from .messages import Event, Prediction, Reading
from .model import Model
from .predictions import Predictions
from .settings import Settings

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

    def __len__(self) -> int:
        return len(self._pool.table.slots)

    def __contains__(self, engine: object) -> bool:
        return engine in self._pool.table.slots

    def update(self, message: AnyMessage) -> Prediction | None:
        """Answer a reading. An event or an exact repeat gives None, and a refusal raises RejectedError."""
        answer = self.update_many([message])
        if answer.rejected:
            raise answer.rejected[0]
        return answer[0] if answer else None

    def update_many(self, messages: Flights | Iterable[AnyMessage]) -> Predictions:
        """Take messages in order. Refusals are in the answer's `rejected`. `Flights` is the quick form."""
        decoder = self._pool.decoder
        batch = (
            decoder.arrange(messages) if isinstance(messages, Flights) else decoder.convert(list(messages))
        )
        return Predictions(self._pool.process(batch), self._pool.json_lines)
