"""The fleet's arrays: one row an actor, found by its engine's id."""

from collections.abc import Mapping, Sequence
from itertools import islice

import numpy as np

from ..arrays import Bytes, Ints, Part, Rows, ints
from ..blueprint import Blueprint
from ..phases import MOST_PHASES
from ..pipeline import state_parts
from . import pending
from .alerts import ALERT
from .last import LAST
from .ledger import LEDGER, RECALL, RETIRED
from .numbering import NUMBERING
from .pending import Pending
from .record import RECORD

NO_ROOM = -1
REMAINS = np.dtype([("ledger", LEDGER), ("numbering", NUMBERING), ("recall", RECALL), ("last", LAST)])
"""The first parts of an actor. They are kept of a retired engine, to know its flights if they come again."""
GATHERING = np.dtype([("present", "<i8"), ("age", "<i8"), ("cycles", "<i8"), ("unmeasured", "<i8")])
"""A bit for each phase that is waiting, their age, the cycles taken in so far, and those passed since the last."""


WORK = np.dtype("S96")
"""Actions, one a line."""


def actor_parts(blueprint: Blueprint) -> dict[str, Part]:
    """An actor's state: the type and shape of its row in each of the fleet's arrays, in a snapshot's order."""
    gathering = {"gathering": (GATHERING, ()), "gathered": (np.dtype("<f8"), (len(blueprint.channels),))}
    work = {"work": (WORK, ()), "last work": (WORK, ())}  # Since the last reading, and before it.
    return {
        **{name: (REMAINS[name], ()) for name in REMAINS.names or ()},
        "last sensors": (np.dtype("u1"), (len(blueprint.screened),)),
        "phases": (np.dtype("<u4"), (MOST_PHASES,)),
        "alert": (ALERT, ()),
        "record": (RECORD, ()),
        "window": (np.dtype("<f8"), (len(blueprint.windowed), blueprint.settings.uncertainty.window)),
        **state_parts(blueprint.model, blueprint.filter),
        **(gathering if blueprint.model.phases else {}),
        **(work if blueprint.method.takes_work else {}),
    }


class ActorTable:
    """`export` and `load` are the one way in which an actor is saved and restored: whole, as bytes."""

    def __init__(self, parts: Mapping[str, Part], limit: int) -> None:
        self.parts, self._limit = parts, limit
        self.arrays = {name: np.zeros((16, *shape), dtype) for name, (dtype, shape) in parts.items()}
        self._bytes = self._as_bytes()
        self.row_bytes = sum(array[:1].nbytes for array in self.arrays.values())
        self.pending: dict[int, Pending] = {}
        """By slot."""
        self.retired: dict[str, bytes] = {}
        """The remains of each, the oldest first."""
        self._woken: list[str] = []
        self._free: list[int] = []
        self.slots: dict[str, int] = {}
        self.engines: list[str | None] = []
        """The engine in each slot."""

    def __getitem__(self, part: str) -> Rows:
        return self.arrays[part]

    def find(self, engines: Sequence[str]) -> Ints:
        """Each engine's slot. A new engine is given a blank one, or NO_ROOM at the limit."""
        try:
            return np.fromiter(map(self.slots.__getitem__, engines), np.int64, len(engines))
        except KeyError:
            return ints(
                [self.slots[engine] if engine in self.slots else self._add(engine) for engine in engines]
            )

    def remove(self, engine: str) -> None:
        """Leave nothing of it."""
        self.retired.pop(engine, None)
        if (slot := self.slots.pop(engine, None)) is not None:
            self.engines[slot] = None
            for rows in self._bytes:
                rows[slot] = 0
            self.pending.pop(slot, None)
            self._free.append(slot)

    def retire(self, engine: str) -> None:
        remains = self.export(self.find([engine]))[0][: REMAINS.itemsize]
        self.remove(engine)
        self.retired[engine] = remains

    def tidy(self) -> list[str]:
        """Retire again those that a message woke for nothing. Returns the oldest, forgotten to keep to the limit."""
        for engine in self._woken:
            slot = self.slots.get(engine)
            if (
                slot is not None
                and self["ledger"][slot]["overhauled"] == RETIRED
                and slot not in self.pending
            ):
                self.retire(engine)
        self._woken.clear()
        forgotten = list(islice(self.retired, max(len(self.retired) - self._limit, 0)))
        for engine in forgotten:
            del self.retired[engine]
        return forgotten

    def may_be_an_actor(self, size: int) -> bool:
        return size >= self.row_bytes or size == REMAINS.itemsize

    @property
    def known(self) -> list[str]:
        """The engines that have an actor or have left remains."""
        return [*self.slots, *self.retired]

    def actors_of(self, engines: Sequence[str]) -> list[bytes | None]:
        """Each engine's whole actor, its remains if it has retired, or None."""
        living = [engine for engine in engines if engine in self.slots]
        found = dict(zip(living, self.export(self.find(living)), strict=True))
        return [found.get(engine) or self.retired.get(engine) for engine in engines]

    def restore(self, actors: Mapping[str, bytes | None]) -> bool:
        """Put back what `actors_of` gave. Returns whether there was room for all."""
        living = {engine: actor for engine, actor in actors.items() if actor and len(actor) >= self.row_bytes}
        for engine in [engine for engine in actors if engine not in living]:
            self.remove(engine)
            if remains := actors[engine]:
                self.retired[engine] = remains
        if NO_ROOM in (slots := self.find([*living])):
            return False
        self.load(slots, [*living.values()])
        return True

    def export(self, slots: Ints) -> list[bytes]:
        """Each actor's rows, and then what it has pending."""
        rows = np.hstack([rows[slots] for rows in self._bytes])
        return [
            row.tobytes() + pending.encode(self.pending[slot]) if slot in self.pending else row.tobytes()
            for slot, row in zip(slots.tolist(), rows, strict=True)
        ]

    def load(self, slots: Ints, actors: Sequence[bytes]) -> None:
        size, start = self.row_bytes, 0
        states = np.frombuffer(b"".join(actor[:size] for actor in actors), np.uint8).reshape(
            len(actors), size
        )
        for rows in self._bytes:
            rows[slots] = states[:, start : start + rows.shape[1]]
            start += rows.shape[1]
        for slot, actor in zip(slots.tolist(), actors, strict=True):
            self.pending.pop(slot, None)
            if len(actor) > size:
                self.pending[slot] = pending.decode(actor[size:])

    def copy_of(self, engines: Sequence[str]) -> "ActorTable":
        """A table of these engines alone, in the first slots."""
        copy = ActorTable(self.parts, self._limit)
        copy.restore(dict(zip(engines, self.actors_of(engines), strict=True)))
        return copy

    def _as_bytes(self) -> list[Bytes]:
        return [array.reshape(len(array), array[:1].size).view(np.uint8) for array in self.arrays.values()]

    def _add(self, engine: str) -> int:
        if len(self.slots) >= self._limit:
            return NO_ROOM
        if not self._free:
            if len(self.engines) == len(self["ledger"]):
                self._grow()
            self._free.append(len(self.engines))
            self.engines.append(None)
        slot = self.slots[engine] = self._free.pop()
        self.engines[slot] = engine
        if remains := self.retired.pop(engine, None):
            self.load(ints([slot]), [remains.ljust(self.row_bytes, b"\0")])
            self._woken.append(engine)
        return slot

    def _grow(self) -> None:
        for name, array in self.arrays.items():
            # The system backs zeroed pages only once they are written, so spare rows cost no memory.
            larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
            larger[: len(array)] = array
            self.arrays[name] = larger
        self._bytes = self._as_bytes()
