"""Actors of the snapshot formats 1 and 2, brought up to today's."""

from functools import cache

import numpy as np

from ..engine.actors.numbering import NUMBERING, may_go_back
from ..engine.actors.pending import Pending
from ..engine.actors.pool import ActorPool
from ..engine.actors.table import ActorTable
from ..engine.arrays import Part, Row, Rows, ints
from ..engine.columns import OUTLIVED_TRAINING, WARM_UP_READINGS, WARMING_UP

_FORMAT_1 = ["ledger", "alert", "record", "window", "sensors", "measurements", "filter"]
_FORMAT_2 = [
    *_FORMAT_1,
    "clock",
    "recent wear",
    "numbering",
    "saved filter",
    "saved clock",
    "maintenance",
    "phases",
]
_FOR_SOME_MODELS = ["gathering", "gathered", "work"]
_NUMBERING = np.dtype([*NUMBERING.descr[:7], ("origin", "<i8"), *NUMBERING.descr[7:]])
"""It also held the life's origin before a leap, since only the filter and its clock were saved."""


def row_bytes(pool: ActorPool, version: int) -> int:
    return _old_row(pool, version).itemsize


def _old_row(pool: ActorPool, version: int) -> np.dtype:
    own = pool.blueprint.filter
    parts = {**pool.table.parts, "filter": (getattr(own, "released_state", own.state), ())}
    return _row_type(tuple(parts.items()), version)


def _fill(new: Rows, old: Rows) -> None:
    """Copy the fields that both have."""
    if new.dtype == old.dtype:
        new[...] = old
    else:
        shared = [name for name in new.dtype.names or () if name in (old.dtype.names or ())]
        new[shared] = old[shared]


@cache
def _row_type(today: tuple[tuple[str, Part], ...], version: int) -> np.dtype:
    parts = dict(today) | {"numbering": (_NUMBERING, ()), "maintenance": (np.dtype("<u4"), (4,))}
    names = _FORMAT_1 if version == 1 else [*_FORMAT_2, *filter(parts.__contains__, _FOR_SOME_MODELS)]
    return np.dtype([(name, *parts[name.removeprefix("saved ")]) for name in names])


def upgraded(pool: ActorPool, version: int, rows: list[bytes]) -> list[bytes]:
    """What those formats did not keep of the last reading is left empty: its time, its phase and most flags."""
    old = np.frombuffer(b"".join(rows), _old_row(pool, version))
    table = ActorTable(pool.table.parts, len(old))
    slots = table.find([str(k) for k in range(len(old))])
    for name in table.parts.keys() & set(old.dtype.names or ()):
        _fill(table[name][: len(old)], old[name])
    ledgers, longest = old["ledger"], pool.blueprint.model.method.longest_life
    is_outlived = ledgers["cycle"] - ledgers["origin"] > longest
    table["last"]["flags"][slots] = (
        WARMING_UP * (ledgers["seen"] < WARM_UP_READINGS) | OUTLIVED_TRAINING * is_outlived
    )
    for slot in slots.tolist() if version == 2 else ():
        if may_go_back(table["numbering"][slot]):
            table.pending[slot] = Pending(saved=_before_the_leap(table, slot, old[slot]))
        if done := [*filter(None, old[slot]["maintenance"].tolist())]:
            pending = table.pending.setdefault(slot, Pending())
            pending.done, pending.done_at = done, int(ledgers[slot]["cycle"])
    return table.export(slots)


def _before_the_leap(table: ActorTable, slot: int, old: Row) -> bytes:
    before = table.copy_of([str(slot)])
    _fill(before["filter"][:1], np.array([old["saved filter"]]))
    before["clock"][0] = old["saved clock"]
    before["ledger"]["cycle"], before["ledger"]["origin"] = (
        old["numbering"]["take_off"],
        old["numbering"]["origin"],
    )
    before["numbering"]["landing"] = 0
    return before.export(ints([0]))[0]
