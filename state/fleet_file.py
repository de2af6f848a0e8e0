"""A fleet that lives in a fleet file."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from ..engine import Flights, Model, Settings
from ..engine.actors.backend import BackendName
from ..engine.actors.outcome import Outcome
from ..engine.fleet import AnyMessage, Fleet, require_kinds
from ..engine.predictions import Predictions
from ..engine.scenario import Ahead
from .fleet_database import FleetDatabase
from .keeper import Keeper
from .store import FLEET_FILE, format_of


class FleetFile(Fleet):
    """A `Fleet` whose model, journals and forecasts are in one SQLite file. Each update commits all of itself or none.

    A new file needs a model. Another model, or other settings, step every engine again from its journal.
    The file is open only during a call, so `onwing update` may write to it in between.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> FleetFile("fleet.db", model).update_many(flights).counts["new"]
    1000
    >>> fleet = FleetFile("fleet.db")
    >>> fleet.update({"engine": "3", "cycle": 150, "event": "maintenance", "action": "wash"}).revision
    1
    >>> [prediction.cycle for prediction in fleet.forecast(["3"])]
    [200]
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        model: Model | None = None,
        settings: Settings | None = None,
        *,
        backend: BackendName = "compiled",
    ) -> None:
        if model is not None:
            require_kinds("FleetFile", model, settings)
        self.path, self._keeper = Path(path).absolute(), None
        self._backend: BackendName = backend
        if model is None or format_of(path) == FLEET_FILE:
            with self._opened(model=model, settings=settings) as keeper:
                if not keeper.is_stale:
                    return
        self._keeper = None
        with self._opened(writes=True, model=model, settings=settings) as keeper:
            self._warm_up()
            for _ in keeper.step_afresh():
                pass
            keeper.commit()

    @contextmanager
    def _opened(
        self, writes: bool = False, model: Model | None = None, settings: Settings | None = None
    ) -> Iterator[Keeper]:
        """The actors are read again if anyone else has written, or if the last update failed."""
        with closing(FleetDatabase(self.path, writes)) as file, file.explained():
            file.begin()
            keeper, self._keeper = self._keeper, None
            if keeper is None or keeper.seal != file.fact("seal"):
                keeper = Keeper(file, model, settings, self._backend)
                self._hold(keeper.pool, keeper.journal)
            keeper.go_on_with(file)
            yield keeper
            self._keeper = keeper

    def _refresh(self) -> None:
        with self._opened():
            pass

    def __len__(self) -> int:
        return len(self.engines)

    def __contains__(self, engine: object) -> bool:
        self._refresh()
        return super().__contains__(engine)

    def __repr__(self) -> str:
        return f"<FleetFile {self.path.name}: {len(self):,} engines, model {self.model.id}>"

    @property
    def engines(self) -> list[str]:
        """The ids of those that have been seen, and have not retired."""
        self._refresh()
        return super().engines

    @property
    def model(self) -> Model:
        """The file's own."""
        self._refresh()
        return self._pool.blueprint.model

    def forecast(
        self, engines: Iterable[str | int] | str | int | None = None, *, ahead: Ahead | None = None
    ) -> Predictions:
        """As `Fleet.forecast`, of the file's last commit.

        Example, with `model` and `flights` from help(onwing.engine):

        >>> answer = FleetFile("fleet.db", model).update_many(flights)
        >>> len(FleetFile("fleet.db").forecast())
        5
        """
        self._refresh()
        return super().forecast(engines, ahead=ahead)

    def _take(self, given: Flights | list[AnyMessage]) -> Outcome:
        with self._opened(writes=True) as keeper:
            outcome = super()._take(given)
            keeper.changed |= outcome.changed()
            keeper.commit()
        return outcome

    def close(self) -> None:
        """Let the next call read the actors from the file again. No update is ever left to be committed."""
        self._keeper = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
