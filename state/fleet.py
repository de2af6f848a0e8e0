"""A fleet in a state file: the same file as that of `onwing run --state`."""

import os
from contextlib import closing
from pathlib import Path
from weakref import WeakKeyDictionary

from ..engine import Fleet, InputError, Model, Settings
from ..engine.actors.backend import BackendName
from ..engine.journal.journal import Journal
from ..engine.journal.store import MemoryStore, copy_journals
from . import snapshot
from .fleet_database import FleetDatabase
from .fleet_file import FleetFile
from .keeper import Keeper
from .store import FLEET_FILE, TOTALS, Position, Store, format_of

_origins = WeakKeyDictionary[Fleet, tuple[Path, dict[str, Position]]]()
"""The file that a fleet was loaded from, and where its worker had got to in its input and outputs."""


def save(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write every engine's state, in place of any that the file holds. All of it is written, or none.

    A fleet with journals is saved as a fleet file.

    Example, with `model` and `flights` from help(onwing.engine):

    >>> fleet = Fleet(model)
    >>> answer = fleet.update_many(flights)
    >>> save(fleet, "fleet.db")  # For `load`, or for `onwing run --state fleet.db`.
    """
    if not isinstance(fleet, Fleet):
        raise TypeError(f"save takes a Fleet and then a path, and got {type(fleet).__name__} first")
    if isinstance(fleet, FleetFile):
        raise TypeError(
            "save takes a Fleet, and got a FleetFile, which commits each update itself; copy its file"
        )
    origin, positions = _origins.get(fleet, (None, {}))
    if origin != Path(path).resolve():  # Another fleet's place in a source would skip this one's readings.
        positions = {TOTALS: {"predictions": 0, "sources": 0}}
    if fleet._journal:
        _save_with_journals(fleet._journal, Path(path), positions)
        return
    if format_of(path) == FLEET_FILE:
        raise InputError(f"{path}: a fleet file, whose journals this fleet lacks; name another file")
    with closing(Store(Path(path))) as store:
        store.commit(snapshot.take(fleet._pool, fleet._pool.table.known), positions, afresh=True, forget=True)


def _save_with_journals(journal: Journal, path: Path, positions: dict[str, Position]) -> None:
    """What the file has said before stays in its `forecasts`."""
    with closing(FleetDatabase(path, writes=True)) as file, file.explained():
        file.begin()
        if file.format() != FLEET_FILE:
            file.add_the_tables()
        for table in ("snapshots", "positions", "journal", "checkpoints", "engines"):
            file.db.execute(f"DELETE FROM {table}")
        keeper = Keeper(file, journal.pool.blueprint.model, journal.pool.blueprint.settings)
        copy_journals(journal.heads, journal.store, file.journals)
        keeper.take_over(journal)
        keeper.commit(positions)


def load(
    path: str | os.PathLike[str],
    model: Model,
    settings: Settings | None = None,
    *,
    backend: BackendName = "compiled",
) -> Fleet:
    """Return the fleet that `save` or `onwing run --state` left, ready for its next readings.

    A fleet file gives a fleet with its journals in memory.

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
    remedy = "load it with the model and the settings that made it"
    with closing(FleetDatabase(file) if format_of(file) == FLEET_FILE else Store(file)) as store:
        if isinstance(store, FleetDatabase):
            store.begin()
            if store.fact("model_id") != model.id:
                raise InputError(
                    f"{path}: its model is {store.fact('model_id')}, and this is {model.id}; {remedy}"
                )
            if (keeper := Keeper(store, model, settings, backend)).is_stale:
                raise InputError(f"{path}: it was made with other settings; {remedy}")
            kept, memory = keeper.journal, MemoryStore()
            copy_journals(kept.heads, kept.store, memory)
            fleet._hold(
                kept.pool, Journal(kept.pool, memory, kept.heads, kept.channels.names, kept.next_number)
            )
        else:
            snapshot.restore_all(fleet._pool, store, remedy)
        _origins[fleet] = file.resolve(), store.positions()
    return fleet
