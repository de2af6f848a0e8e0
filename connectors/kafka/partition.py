"""One input partition: its actors, its progress, and how both are recovered."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...engine import InputError
from ...engine.actors.pool import ActorPool
from ...state import snapshot
from .clients import Client, OffsetAndMetadata
from .topics import Identity

log = logging.getLogger(__name__)

NOTE_VERSION = 2
"""Version 1 lacks the topic's id, and is taken to be of the present topic."""
OFFSET_HEADER, TOPIC_HEADER = "offset", "topic"
"""On changelog records: the input's next offset and its topic's id, in case the group's own offsets expire."""
RETIRED_PREFIX = b"\xff"
"""A retired engine's own key gets a tombstone, and its remains go under this prefix, which no UTF-8 has."""


def read_note(metadata: str | None) -> dict[str, Any]:
    """What a worker wrote beside a committed offset. Other tools write nothing there."""
    try:
        note = json.loads((metadata or "").rstrip("\0"))  # confluent-kafka writes one after it.
    except ValueError:
        return {}
    if isinstance(note, dict) and note.get("onwing", 0) > NOTE_VERSION:
        raise InputError("the group's offsets were written by a newer onwing; upgrade this worker")
    return note if isinstance(note, dict) and "onwing" in note else {}


@dataclass(eq=False)
class Partition:
    source: Any
    pool: ActorPool
    offset: int
    """The committed one: all before it has been answered."""
    rebuilding: bool = False
    """The actors have not yet caught up with `offset`."""
    unsaved: set[str] = field(default_factory=set)
    """Engines whose changelog records a rebuild has still to replace."""

    def records(self, engines: Iterable[str]) -> Iterator[tuple[bytes, bytes | None]]:
        """The changelog's keys and values for these engines."""
        for engine, content in snapshot.take(self.pool, engines):
            if engine in self.pool.table.slots:
                yield engine.encode(), content
            else:
                yield from ((engine.encode(), None), (RETIRED_PREFIX + engine.encode(), content))

    def headers(self, topic: Identity) -> list[tuple[str, bytes]]:
        return [(OFFSET_HEADER, b"%d" % self.offset), (TOPIC_HEADER, (topic.id or "").encode())]

    def commit_record(self, topic: Identity) -> Any:
        note = {
            "onwing": NOTE_VERSION,
            "partitions": topic.partitions,
            "topic": topic.id,
            "engines": len(self.pool.table.slots),
            "state": None if self.unsaved else self.state_name,
        }
        return OffsetAndMetadata(self.offset, json.dumps(note), -1)

    @property
    def state_name(self) -> str:
        return f"{self.pool.blueprint.model.id}-{self.pool.blueprint.layout:08x}"

    def is_at(self, committed: Any) -> bool:
        """Whether these actors are still just what the group has committed."""
        if committed is None or self.rebuilding or self.unsaved:
            return False
        return (
            committed.offset == self.offset and read_note(committed.metadata).get("state") == self.state_name
        )


class Restore:
    """Reads a changelog partition into a pool.

    It reads to the log's very end, and so waits for any transaction that an earlier owner left open.
    The consumer's position says when that is: the last offsets hold markers and aborted records.
    """

    def __init__(self, consumer: Client, changelog: Any, end: int, pool: ActorPool) -> None:
        self._consumer, self._changelog, self._end, self.pool = consumer, changelog, end, pool
        self.engines: set[str] = set()
        self.retired: set[str] = set()
        self.problems: dict[str, InputError] = {}
        """By engine, where its latest snapshot is of no use. Older ones may be another model's."""
        self.input_offset: int | None = None
        self.input_id: str | None = None

    def steps(self) -> Iterator[None]:
        """Yields between polls, so that the worker can stop when it is told to."""
        consumer, changelog = self._consumer, self._changelog
        consumer.assign([changelog])
        consumer.resume(changelog)  # It is still paused if it was also the last one to be restored.
        consumer.seek(changelog, consumer.beginning_offsets([changelog])[changelog])
        while consumer.position(changelog) < self._end:
            self._take(consumer.poll(timeout_ms=100).get(changelog, []))
            yield
        consumer.pause(changelog)

    def _take(self, records: Sequence[Any]) -> None:
        usable = []
        for key, record in {
            each.key.removeprefix(RETIRED_PREFIX): each for each in records if each.key
        }.items():
            engine, content = key.decode(errors="replace"), record.value
            self.problems.pop(engine, None)
            self.engines.discard(engine)
            self.retired.discard(engine)
            if content is None:
                self.pool.table.remove(engine)
                continue
            (self.engines if record.key == key else self.retired).add(engine)
            try:
                snapshot.check(self.pool, engine, content)
                usable.append((engine, content))
            except snapshot.ForeignSnapshotError as error:
                self.problems[engine] = error
        snapshot.load(self.pool, usable)
        for record in reversed(records):
            if (offset := (headers := dict(record.headers)).get(OFFSET_HEADER, b"")).isdigit():
                self.input_offset, self.input_id = (
                    int(offset),
                    headers.get(TOPIC_HEADER, b"").decode() or None,
                )
                break


class Input(NamedTuple):
    """One partition of it, as it is now."""

    source: Any
    topic_id: str | None
    beginning: int
    end: int


def _next_offset(now: Input, committed: Any, restore: Restore) -> int:
    """Kafka drops a group's offsets when they expire, and also when their topic is deleted."""
    offset, topic_id = (
        (committed.offset, read_note(committed.metadata).get("topic"))
        if committed
        else (restore.input_offset, restore.input_id)
    )
    if offset is None:
        return now.beginning
    if topic_id != now.topic_id if topic_id and now.topic_id else not committed and offset > now.end:
        log.warning(
            "%s was deleted and made again; partition %d is read from its start, and its engines go on",
            now.source.topic,
            now.source.partition,
        )
        return now.beginning
    return offset


def recovered(
    now: Input, committed: Any, restore: Restore, new_pool: Callable[[], ActorPool] | None
) -> Partition:
    """The partition as the changelog and the group's offset have it, or with `new_pool` one to be rebuilt."""
    source, beginning, offset = now.source, now.beginning, _next_offset(now, committed, restore)
    place = f"{source.topic}, partition {source.partition}"
    partition, note = Partition(source, restore.pool, offset), read_note(committed and committed.metadata)
    if restore.problems:
        problem = str(next(iter(restore.problems.values())))
    elif note and note["state"] is None:
        problem = "a rebuild was left unfinished"
    elif note and note["engines"] != len(restore.engines):
        problem = f"the changelog holds {len(restore.engines)} engines where {note['engines']} were committed"
    else:
        return partition
    if new_pool is None:
        raise InputError(f"{place}: {problem}; add --rebuild to read the input again from its start")
    log.info("%s: %s, so it is rebuilt from offset %d to %d", place, problem, beginning, offset)
    if beginning:
        log.warning(
            "%s: its first %d offsets are gone, so its older engines start in mid-life", place, beginning
        )
    return Partition(source, new_pool(), offset, rebuilding=True, unsaved=restore.engines | restore.retired)


def lost_to_retention(source: Any, offset: int) -> InputError:
    return InputError(
        f"{source.topic}, partition {source.partition}: offset {offset} is no longer in the topic, so retention has "
        "removed readings that were never answered; to go on without them, reset the group's offset to the earliest"
    )
