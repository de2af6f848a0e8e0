"""The fleet's arrays: one row an actor, found by its engine's id."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from ..arrays import Bytes, Ints, Part, Rows, ints
from ..blueprint import Blueprint
from ..columns import SAVE
from ..phases import MOST_PHASES
from ..pipeline import state_parts
from .alerts import ALERT
from .ledger import LEDGER
from .numbering import NUMBERING
from .record import RECORD

NO_ROOM = -1
SAVED = "filter", "clock"
"""The parts that a wrong cycle number would spoil. They are saved before a leap, in case it is taken back."""
GATHERING = np.dtype([("present", "<i8"), ("age", "<i8"), ("cycles", "<i8"), ("unmeasured", "<i8")])
"""A bit for each phase that is waiting, their age, the cycles taken in so far, and those passed since the last."""


def actor_parts(blueprint: Blueprint) -> dict[str, Part]:
    """An actor's state: the type and shape of its row in each of the fleet's arrays.

    A snapshot holds them in this order. A new part goes last, and means nothing yet while it is all zeros.
    """
    gathering = {"gathering": (GATHERING, ()), "gathered": (np.dtype("<f8"), (len(blueprint.channels),))}
    return {
        "ledger": (LEDGER, ()),
        "alert": (ALERT, ()),
        "record": (RECORD, ()),
        "window": (np.dtype("<f8"), (len(blueprint.windowed), blueprint.settings.uncertainty.window)),
        **(parts := state_parts(blueprint.model, blueprint.filter)),
        "numbering": (NUMBERING, ()),
        **{f"saved {name}": parts[name] for name in SAVED},
        "maintenance": (np.dtype("<u4"), (4,)),
        "phases": (np.dtype("<u4"), (MOST_PHASES,)),
        **(gathering if blueprint.model.phases else {}),
        **(
            {"work": (np.dtype("S96"), ())} if blueprint.method.takes_work else {}
        ),  # The actions since its last reading.
    }


class ActorTable:
    def __init__(self, parts: Mapping[str, Part], limit: int) -> None:
        self.arrays = {name: np.zeros((16, *shape), dtype) for name, (dtype, shape) in parts.items()}
        self._limit = limit
        self._free: list[int] = []
        self.slots: dict[str, int] = {}
        self.engines: list[str | None] = []
        """The engine in each slot."""
        self._ends = dict(
            zip(parts, accumulate(array[:1].nbytes for array in self.arrays.values()), strict=True)
        )

    def row_bytes(self, last_part: str | None = None) -> int:
        """Of an actor's whole state, or up to the end of one part."""
        return self._ends[last_part] if last_part else max(self._ends.values())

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
        if (slot := self.slots.pop(engine, None)) is not None:
            self.engines[slot] = None
            for rows in self._as_bytes():
                rows[slot] = 0
            self._free.append(slot)

    def checkpoint(self, slot: int, action: int) -> None:
        for name in SAVED:
            source, target = (name, f"saved {name}") if action == SAVE else (f"saved {name}", name)
            self[target][slot] = self[source][slot]

    def export(self, slots: Ints) -> Bytes:
        """The state of these actors, one row of bytes each."""
        return np.hstack([rows[slots] for rows in self._as_bytes()])

    def load(self, slots: Ints, states: Bytes) -> None:
        start = 0
        for rows in self._as_bytes():
            rows[slots] = states[:, start : start + rows.shape[1]]
            start += rows.shape[1]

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
        return slot

    def _grow(self) -> None:
        for name, array in self.arrays.items():
            # The system backs zeroed pages only once they are written, so spare rows cost no memory.
            larger = np.zeros((2 * len(array), *array.shape[1:]), array.dtype)
            larger[: len(array)] = array
            self.arrays[name] = larger
