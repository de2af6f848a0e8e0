"""An actor's state as bytes: a header, then the actor as its table exports it, and a checksum."""

import struct
import zlib
from collections.abc import Iterable, Sequence
from itertools import islice

from ..engine import InputError
from ..engine.actors.pool import ActorPool
from . import older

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


def check(pool: ActorPool, engine: str, snapshot: bytes) -> None:
    """Raise unless this pool can go on from the snapshot."""
    damaged = ForeignSnapshotError(f"the snapshot of engine {engine!r} is damaged")
    if len(snapshot) < _HEADER.size + _CHECKSUM.size or not snapshot.startswith(_MAGIC):
        raise damaged
    _, version, model, layout = _HEADER.unpack_from(snapshot)
    if version > VERSION:
        raise InputError(f"snapshot format {version} is newer than this onwing reads; upgrade onwing")
    if snapshot[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(snapshot[: -_CHECKSUM.size])):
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
        else version and size == older.row_bytes(pool.table, version)
    ):
        raise damaged


def restore(pool: ActorPool, snapshots: Sequence[tuple[str, bytes]]) -> None:
    """Put these actors into the pool, or none of them."""
    for engine, snapshot in snapshots:
        check(pool, engine, snapshot)
    load(pool, snapshots)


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
