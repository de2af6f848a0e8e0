"""Where journals are kept. The fleet file is one such store, and memory is another."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple, Protocol

from .entry import DATED, Entry


class Saved(NamedTuple):
    """A checkpoint, as bytes, with what a store finds it by."""

    engine: str
    counter: int
    cycle: int
    serial: int
    """Its place among the engine's checkpoints. 0 is the snapshot at which a journal begins."""
    content: bytes


class JournalStore(Protocol):
    """An entry is only ever added, or given another `counter`. All else can be worked out again from the entries."""

    def add(self, entries: Sequence[Entry]) -> None: ...

    def move(self, entries: Sequence[Entry]) -> None:
        """Keep their new counters."""
        ...

    def at(self, engine: str, cycles: Collection[int]) -> list[Entry]:
        """The engine's entries of these cycles, in any order."""
        ...

    def since(self, engine: str, cycle: int) -> list[Entry]:
        """Those of this cycle or a higher one, in any order."""
        ...

    def save(self, checkpoints: Sequence[Saved]) -> None: ...

    def checkpoint(self, engine: str, counter: int, cycle: int) -> bytes | None:
        """The latest that is not after this place."""
        ...

    def forget(self, engine: str, first: int, last: int) -> None:
        """The checkpoints with these serials, and those between."""
        ...

    def checkpoints(self, engine: str) -> Iterable[Saved]: ...


_cycle = attrgetter("cycle")


class MemoryStore:
    def __init__(self) -> None:
        self._entries: defaultdict[str, list[Entry]] = defaultdict(list)
        self._checkpoints: defaultdict[str, list[Saved]] = defaultdict(list)

    def add(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            own = self._entries[entry.engine]
            if own and entry.cycle < own[-1].cycle:
                insort(own, entry, key=_cycle)
            else:
                own.append(entry)

    def move(self, entries: Sequence[Entry]) -> None:
        """The store holds these very objects, so they have moved already."""

    def at(self, engine: str, cycles: Collection[int]) -> list[Entry]:
        own = self._entries.get(engine, [])
        return [
            entry
            for cycle in cycles
            for entry in own[bisect_left(own, cycle, key=_cycle) : bisect_right(own, cycle, key=_cycle)]
        ]

    def since(self, engine: str, cycle: int) -> list[Entry]:
        own = self._entries.get(engine, [])
        return own[bisect_left(own, cycle, key=_cycle) :]

    def save(self, checkpoints: Sequence[Saved]) -> None:
        for saved in checkpoints:
            self._checkpoints[saved.engine].append(saved)

    def checkpoint(self, engine: str, counter: int, cycle: int) -> bytes | None:
        own = self._checkpoints.get(engine, [])
        count = bisect_right(own, (counter, cycle), key=lambda saved: (saved.counter, saved.cycle))
        return own[count - 1].content if count else None

    def forget(self, engine: str, first: int, last: int) -> None:
        own, serial = self._checkpoints.get(engine, []), attrgetter("serial")
        del own[bisect_left(own, first, key=serial) : bisect_right(own, last, key=serial)]

    def checkpoints(self, engine: str) -> Iterable[Saved]:
        return self._checkpoints.get(engine, [])


def copy_journals(engines: Iterable[str], source: JournalStore, target: JournalStore) -> None:
    for engine in engines:
        target.add(source.since(engine, DATED))
        target.save(list(source.checkpoints(engine)))
