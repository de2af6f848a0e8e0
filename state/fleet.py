"""A fleet in a state file: the same file as that of `onwing run --state`."""

import os
from contextlib import closing
from pathlib import Path
from weakref import WeakKeyDictionary

from ..engine import Fleet, InputError, Model, Settings
from ..engine.actors.backend import BackendName
from ..engine.actors.pool import ActorPool
from . import snapshot
from .store import TOTALS, Position, Store

_origins = WeakKeyDictionary[Fleet, tuple[Path, dict[str, Position]]]()
"""The file that a fleet was loaded from, and where its worker had got to in its input and outputs."""


def restore(pool: ActorPool, store: Store, remedy: str) -> None:
    """`remedy` is for a state that is sound, and of another model or other settings."""
    for snapshots in store.snapshots():
        try:
            snapshot.restore(pool, snapshots)
        except snapshot.ForeignSnapshotError as error:
            raise InputError(f"{store.path}: {error}; {remedy}") from None
        except InputError as error:
            raise InputError(f"{store.path}: {error}") from None


def save(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write every engine's state, in place of any that the file holds. All of it is written, or none.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> fleet = Fleet(model)
    >>> answer = fleet.update_many(flights)
    >>> save(fleet, "fleet.db")  # For `load`, or for `onwing run --state fleet.db`.
    """
    if not isinstance(fleet, Fleet):
        raise TypeError(f"save takes a Fleet and then a path, and got {type(fleet).__name__} first")
    origin, positions = _origins.get(fleet, (None, {}))
    if origin != Path(path).resolve():  # Another fleet's place in a source would skip this one's readings.
        positions = {TOTALS: {"predictions": 0, "sources": 0}}
    with closing(Store(Path(path))) as store:
        store.commit(snapshot.take(fleet._pool, fleet._pool.table.known), positions, afresh=True, forget=True)


def load(
    path: str | os.PathLike[str],
    model: Model,
    settings: Settings | None = None,
    *,
    backend: BackendName = "compiled",
) -> Fleet:
    """Return the fleet that `save` or `onwing run --state` left, ready for its next readings.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> from onwing.state import save
    >>> fleet = Fleet(model)
    >>> answer = fleet.update_many(flights)
    >>> save(fleet, "fleet.db")
    >>> reading = {"engine": "1", "cycle": 201, "values": {"egt_margin": 23.8}}
    >>> load("fleet.db", model).update(reading) == fleet.update(reading)
    True
    """
    fleet, file = Fleet(model, settings, backend=backend), Path(path)
    if not file.is_file() or not file.stat().st_size:
        raise InputError(f"{path}: there is no state file here; check the path, or start a new Fleet(model)")
    with closing(Store(file)) as store:
        restore(fleet._pool, store, "load it with the model and the settings that made it")
        _origins[fleet] = file.resolve(), store.positions()
    return fleet
