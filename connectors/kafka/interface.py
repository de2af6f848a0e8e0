"""What a worker needs of a Kafka client, for its readings and its outputs.

Topics, restores and the dashboard always go through kafka-python, and every client raises kafka-python's errors.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

LONGEST_RESTORE_SECONDS = 1800
"""The group is not polled during a restore, and waits this long for one."""

Record = tuple[bytes | None, bytes | None]
"""A key and a value."""
Source = Any
"""A topic and a partition, as kafka-python's TopicPartition."""


class Grant(NamedTuple):
    """Partitions, with the generation in which they were given.

    Transactions carry this generation and never the consumer's current one. A consumer that has
    dropped out of its group has none, and a broker takes offsets that come with none unchecked.
    """

    sources: frozenset[Source]
    group_metadata: Any


class Records(NamedTuple):
    """Of one partition, in order."""

    offsets: Sequence[int]
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]

    def part(self, rows: slice) -> "Records":
        return Records(self.offsets[rows], self.keys[rows], self.values[rows])


class Member(Protocol):
    """A consumer in the group. It reads nothing of a new grant until it is told where to start."""

    grant: Grant | None

    def committed(self, source: Source) -> Any:
        """An OffsetAndMetadata, or None. It waits while a transaction may still change it."""
        ...

    def start(self, offsets: Mapping[Source, int]) -> None: ...

    def poll(self, seconds: float, most: int) -> dict[Source, Records]:
        """Committed records. It returns as soon as there are any."""
        ...

    def position(self, source: Source) -> int | None:
        """After all that has been polled, and after any markers and aborted records that follow it."""
        ...

    def close(self) -> None: ...


class Producer(Protocol):
    """An idempotent one. With no partition given, a key is hashed by murmur2, as in Java."""

    def send_all(
        self,
        topic: str,
        records: Iterable[Record],
        partition: int | None = None,
        headers: list[tuple[str, bytes]] | None = None,
    ) -> None: ...

    def flush(self, seconds: float) -> None:
        """Raises unless all that was sent has been acknowledged."""
        ...

    def init_transactions(self) -> None: ...

    def begin_transaction(self) -> None: ...

    def send_offsets(self, offsets: Mapping[Source, Any], grant: Grant) -> None: ...

    def commit_transaction(self) -> None: ...

    def close(self) -> None:
        """At once, whatever state it is in."""
        ...
