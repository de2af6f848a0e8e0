"""The two ways in which a worker that reads files remembers: a state file, or a fleet file with its journals."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Protocol

from ..engine.actors.outcome import Outcome
from ..engine.actors.pool import ActorPool
from ..state import snapshot
from ..state.keeper import Keeper
from ..state.store import Position, Store


class Memory(Protocol):
    path: Path

    def positions(self) -> dict[str, Position]: ...

    def restore(self) -> Iterator[Outcome]:
        """Make the pool ready. Yields what has to be published for that."""
        ...

    def commit(self, changed: Collection[str], positions: Mapping[str, Position], afresh: bool) -> None: ...


class StateMemory:
    def __init__(self, store: Store, pool: ActorPool) -> None:
        self.store, self._pool, self.path, self.positions = store, pool, store.path, store.positions

    def restore(self) -> Iterator[Outcome]:
        remedy = (
            "add --rebuild to read the input again from its start, or go back to the old model and settings"
        )
        snapshot.restore_all(self._pool, self.store, remedy)
        return iter(())

    def commit(self, changed: Collection[str], positions: Mapping[str, Position], afresh: bool) -> None:
        self.store.commit(snapshot.take(self._pool, changed), positions, afresh)


class JournalMemory:
    """Messages go into the journals as they come, so a transaction is always open."""

    def __init__(self, keeper: Keeper) -> None:
        self._keeper, self.path, self.positions = keeper, keeper.file.path, keeper.file.positions
        self.restore = keeper.step_afresh

    def commit(self, changed: Collection[str], positions: Mapping[str, Position], afresh: bool) -> None:
        self._keeper.changed.update(changed)
        self._keeper.commit(positions)
        self._keeper.file.begin()
