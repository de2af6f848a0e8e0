"""An actor's state as bytes: a header, then the actor as its table exports it, and a checksum."""

import struct
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from ..engine import InputError
from ..engine.actors.ledger import LEDGER, ledger_of
from ..engine.actors.pool import ActorPool
from ..engine.actors.table import REMAINS
from ..engine.arrays import Row
from . import older
from .store import Database

VERSION = 3
_MAGIC = b"OWSN"
_HEADER = struct.Struct("<4sH4sI")  # Magic, version, model id, and the checksum of the settings.
_CHECKSUM = struct.Struct("<I")  # CRC-32 of all that comes before it.
_CHUNK = 1024


class ForeignSnapshotError(InputError):
    """A snapshot that is of no use to this worker, but that reading the input again would replace."""


def _header(pool: ActorPool) -> bytes:
    return _HEADER.pack(_MAGIC, VERSION, bytes.fromhex(pool.blueprint.model.id), pool.blueprint.layout)


def take(pool: ActorPool, engines: Iterable[str]) -> Iterable[tuple[str, bytes | None]]:
    """Each engine's snapshot, or None for one of which nothing is kept."""
    header, remaining = _header(pool), iter(engines)
    while chunk := list(islice(remaining, _CHUNK)):
        for engine, actor in zip(chunk, pool.table.actors_of(chunk), strict=True):
            yield engine, actor and (content := header + actor) + _CHECKSUM.pack(zlib.crc32(content))


def is_sound(snapshot: bytes) -> bool:
    return (
        len(snapshot) >= _HEADER.size + LEDGER.itemsize + _CHECKSUM.size
        and snapshot.startswith(_MAGIC)
        and snapshot[-_CHECKSUM.size :] == _CHECKSUM.pack(zlib.crc32(snapshot[: -_CHECKSUM.size]))
    )


def is_of_another_model(pool: ActorPool, snapshot: bytes) -> bool:
    """Or of other settings that give the state its meaning."""
    return is_sound(snapshot) and _HEADER.unpack_from(snapshot)[2:] != _HEADER.unpack(_header(pool))[2:]


def ledger_in(snapshot: bytes) -> Row:
    return ledger_of(snapshot[_HEADER.size :])


def remains_in(snapshot: bytes) -> Row | None:
    """The parts that are the same for every model, or None for an older format."""
    is_current = _HEADER.unpack_from(snapshot)[1] == VERSION
    return np.frombuffer(snapshot, REMAINS, 1, _HEADER.size)[0] if is_current else None


def check(pool: ActorPool, engine: str, snapshot: bytes) -> None:
    """Raise unless this pool can go on from the snapshot."""
    damaged = ForeignSnapshotError(f"the snapshot of engine {engine!r} is damaged")
    if len(snapshot) < _HEADER.size + _CHECKSUM.size or not snapshot.startswith(_MAGIC):
        raise damaged
    _, version, model, layout = _HEADER.unpack_from(snapshot)
    if version > VERSION:
        raise InputError(f"snapshot format {version} is newer than this onwing reads; upgrade onwing")
    if not is_sound(snapshot):
        raise damaged
    if model.hex() != pool.blueprint.model.id:
        raise ForeignSnapshotError(
            f"the state was made by model {model.hex()}, and this is {pool.blueprint.model.id}"
        )
    if layout != pool.blueprint.layout:
        raise ForeignSnapshotError(
            "the state was made with other [uncertainty] settings of window, channels, corrected or distributions"
        )
    size = len(snapshot) - _HEADER.size - _CHECKSUM.size
    if not (
        pool.table.may_be_an_actor(size)
        if version == VERSION
        else version and size == older.row_bytes(pool, version)
    ):
        raise damaged


def restore(pool: ActorPool, snapshots: Sequence[tuple[str, bytes]]) -> None:
    """Put these actors into the pool, or none of them."""
    for engine, snapshot in snapshots:
        check(pool, engine, snapshot)
    load(pool, snapshots)


def restore_from(
    pool: ActorPool, file: Database, snapshots: Sequence[tuple[str, bytes]], remedy: str
) -> None:
    """As `restore`, with errors that name the file. `remedy` is for snapshots that this pool cannot use."""
    try:
        restore(pool, snapshots)
    except ForeignSnapshotError as error:
        raise InputError(f"{file.path}: {error}; {remedy}") from None
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None


def restore_all(pool: ActorPool, file: Database, remedy: str) -> None:
    for snapshots in file.snapshots():
        restore_from(pool, file, snapshots, remedy)


def load(pool: ActorPool, snapshots: Sequence[tuple[str, bytes]]) -> None:
    """As `restore`, for snapshots that have passed `check`."""
    by_version: dict[int, dict[str, bytes]] = {}
    for engine, snapshot in snapshots:
        version = _HEADER.unpack_from(snapshot)[1]
        by_version.setdefault(version, {})[engine] = snapshot[_HEADER.size : -_CHECKSUM.size]
    for version, found in by_version.items():
        actors = [*found.values()] if version == VERSION else older.upgraded(pool, version, [*found.values()])
        if not pool.table.restore(dict(zip(found, actors, strict=True))):
            raise InputError("the state holds more engines than [stream] max_engines allows; raise it")
