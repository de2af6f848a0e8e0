"""A fleet of actors, one an engine."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

from .actors.backend import BackendName
from .actors.outcome import Outcome
from .actors.pool import ActorPool
from .actors.single import SingleReadings
from .blueprint import require_levels
from .errors import InputError, listing
from .flights import Flights, engine_names
from .journal.journal import Journal
from .journal.store import MemoryStore
from .messages import Event, Prediction, Reading
from .model import Model
from .predictions import Predictions, prediction_of
from .scenario import Ahead, Scenario
from .settings import Settings
from .tables.arguments import DataFrame, flights_or_messages
from .tables.layout import UNSTATED

log = logging.getLogger(__name__)

AnyMessage = Reading | Event | Mapping[str, Any]


def require_kinds(caller: str, model: object, settings: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"{caller} takes a Model, and got {type(model).__name__}; give Model.load(path)")
    if not isinstance(settings, Settings | None):
        raise TypeError(
            f"{caller} takes Settings, and got {type(settings).__name__}; give Settings(**tables)"
        )


class Fleet:
    """Turns each engine's readings into predictions of its remaining life.

    A prediction depends on the model, the settings and that engine's own past messages, and on
    nothing else. One thread at a time may update a fleet.

    With `journal=True` it keeps every message in memory, and so takes late, repeated and corrected ones too.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> fleet = Fleet(model)
    >>> answer = fleet.update_many(flights)
    >>> fleet.engines
    ['1', '2', '3', '4', '5']
    >>> len(fleet), "3" in fleet
    (5, True)
    """

    def __init__(
        self,
        model: Model,
        settings: Settings | None = None,
        *,
        backend: BackendName = "compiled",
        journal: bool = False,
    ) -> None:
        require_kinds("Fleet", model, settings)
        pool = ActorPool(model, settings or Settings(), backend)
        self._hold(pool, Journal(pool, MemoryStore()) if journal else None)

    def _hold(self, pool: ActorPool, journal: Journal | None) -> None:
        self._pool, self._journal = pool, journal
        self._singles, self._is_warm = SingleReadings(pool), False
        self._told: set[str] = set()

    def __len__(self) -> int:
        return len(self._pool.table.slots)

    def __contains__(self, engine: object) -> bool:
        return engine_names([engine])[0] in self._pool.table.slots

    def __repr__(self) -> str:
        return f"<Fleet: {len(self):,} engines, model {self._pool.blueprint.model.id}>"

    @property
    def engines(self) -> list[str]:
        """The ids of those that have been seen, and have not retired."""
        return list(self._pool.table.slots)

    def update(self, message: AnyMessage) -> Prediction | None:
        """Answer a reading. An event or an exact repeat gives None, and a refusal raises RejectedError.

        With a journal, a message that changes the past or the forecast gives the present prediction again.

        Example, with `model` from help(onwing.engine):

        >>> fleet = Fleet(model)
        >>> prediction = fleet.update({"engine": "11", "cycle": 1, "values": {"egt_margin": 59.5}})
        >>> prediction.engine, prediction.alert
        ('11', 'none')
        >>> print(fleet.update({"engine": "11", "cycle": 1, "event": "removal"}))
        None
        """
        if self._is_warm and not self._journal and (line := self._singles.answer(message)) is not None:
            return prediction_of(line) if line else None
        answer = self._answer([message])
        if answer.rejected:
            raise answer.rejected[0]
        return answer[-1] if answer else None

    def update_many(self, messages: Flights | DataFrame | Iterable[AnyMessage]) -> Predictions:
        """Take messages in order. Refusals are in the answer's `rejected`. `Flights` is the quick form.

        A pandas, polars or Arrow table is taken as `onwing.replay.read` takes it, in the order flown.

        Example, with `model` from help(onwing.engine):

        >>> readings = [{"engine": "11", "cycle": cycle, "values": {"egt_margin": 59.0}} for cycle in (5, 6, 2)]
        >>> answer = Fleet(model).update_many(readings)
        >>> [prediction.cycle for prediction in answer]
        [5, 6]
        >>> answer.rejected[2].reason
        'late'
        """
        method = self._pool.blueprint.model.method
        layout = UNSTATED.for_a_journal(method) if self._journal else UNSTATED.for_models(method)
        given = flights_or_messages(messages, "update_many", self._pool.decoder.channels, self._told, layout)
        return self._answer(given if isinstance(given, Flights) else list(given))

    def forecast(
        self, engines: Iterable[str | int] | str | int | None = None, *, ahead: Ahead | None = None
    ) -> Predictions:
        """Give each engine's present prediction, without a reading. Nothing changes.

        It is the answer to the engine's last reading, brought up to date by any work or overhaul since.
        An engine that has had only events so far has none. With `ahead`, such as [250, 1000], each limit
        also has its level that many cycles on.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> fleet = Fleet(model)
        >>> answer = fleet.update_many(flights.of_engines(["3"]))
        >>> fleet.forecast() == [answer[-1]]
        True
        >>> (prediction,) = fleet.forecast(ahead=[50])
        >>> margin = prediction.causes["egt_margin"]
        >>> round(margin.level), round(margin.ahead["50"].p50)
        (20, 10)
        """
        if scenario := Scenario.of(ahead):
            require_levels(self._pool.blueprint.model)
        chosen = (
            self.engines
            if engines is None
            else engine_names([engines] if isinstance(engines, str) else engines)
        )
        if unknown := [engine for engine in chosen if engine not in self._pool.table.slots]:
            raise InputError(f"the fleet has no engine {listing(unknown)}; it has {listing(self.engines)}")
        self._warm_up()
        return Predictions((self._journal or self._pool).forecast(chosen, scenario), self._pool)

    def _warm_up(self) -> None:
        if not self._is_warm:
            self._pool.warm_up()
            self._is_warm = True

    def _take(self, given: Flights | list[AnyMessage]) -> Outcome:
        pool, journal = self._pool, self._journal
        self._warm_up()
        if isinstance(given, Flights):
            return journal.take_flights(given) if journal else pool.process(pool.decoder.arrange(given))
        return journal.take_messages(given) if journal else pool.process(pool.decoder.convert(given))

    def _answer(self, given: Flights | list[AnyMessage]) -> Predictions:
        outcome = self._take(given)
        for line in (*outcome.far_events, *outcome.warnings):
            log.warning("%s", line)
        return Predictions(outcome, self._pool)
