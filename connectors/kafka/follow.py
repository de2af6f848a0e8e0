"""Following a topic's committed records from its start, outside any consumer group."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from ...engine import InputError
from ..follow import Line
from .clients import REQUEST_SECONDS, Client, Cluster, TopicPartition, discard, errors, within
from .errors import describe
from .settings import KafkaSettings, Topic
from .topics import partition_count

_LOOK_SECONDS = 2.0
_PATIENCE_SECONDS = 10.0


def committed_records(topic: Topic, settings: KafkaSettings, required: bool = True) -> Iterator[bytes]:
    """All that the topic holds now."""
    cluster = Cluster(topic.servers, settings)
    with cluster.explained(), ExitStack() as clients:
        clients.callback(discard, admin := cluster.admin())
        if not (count := partition_count(admin, topic.name)):
            if required:
                raise InputError(f"{topic}: there is no such topic; name the worker's --sink")
            return
        clients.callback(discard, consumer := cluster.consumer(auto_offset_reset="earliest"))
        consumer.assign(partitions := [TopicPartition(topic.name, k) for k in range(count)])
        ends = consumer.end_offsets(partitions)
        while within(
            REQUEST_SECONDS, lambda: any(consumer.position(each) < end for each, end in ends.items())
        ):
            for records in within(REQUEST_SECONDS, lambda: consumer.poll(timeout_ms=100)).values():
                yield from (record.value for record in records if record.value)


class TopicFollower:
    def __init__(self, topic: Topic, settings: KafkaSettings) -> None:
        self._cluster, self._topic = Cluster(topic.servers, settings), topic.name
        self._admin: Client = None
        self._consumer: Client = None
        self._offsets: dict[Any, int] = {}
        self._partitions = 0
        self._next_look = 0.0
        self.problem: str | None = None

    def read(self, wait: float) -> list[Line]:
        try:
            if time.monotonic() >= self._next_look:
                self._look()
                self._next_look = time.monotonic() + _LOOK_SECONDS
            if self._partitions:
                return self._poll(wait)
        except (errors.KafkaError, OSError) as error:
            self.problem = f"Kafka at {self._cluster.name}: {describe(error)}"
            self.close()
            self._next_look = time.monotonic() + _LOOK_SECONDS
        time.sleep(wait)
        return []

    def _look(self) -> None:
        """A poll is silent both about a broker that has gone and about new partitions."""
        admin = self._admin = self._admin or self._cluster.admin()
        count = within(_PATIENCE_SECONDS, lambda: partition_count(admin, self._topic)) or 0
        self.problem = None if count else f"the topic {self._topic} does not exist yet"
        if not count:
            self._offsets.clear()
        if count != self._partitions:
            discard(self._consumer)
            self._consumer = self._assigned(count) if count else None
            self._partitions = count

    def _assigned(self, count: int) -> Client:
        consumer = self._cluster.consumer(auto_offset_reset="earliest")
        partitions = [TopicPartition(self._topic, k) for k in range(count)]
        consumer.assign(partitions)
        for partition in self._offsets.keys() & partitions:
            consumer.seek(partition, self._offsets[partition])
        return consumer

    def _poll(self, wait: float) -> list[Line]:
        consumer, lines = self._consumer, []
        found = within(wait + _PATIENCE_SECONDS, lambda: consumer.poll(timeout_ms=1000 * wait))
        for partition, records in found.items():
            self._offsets[partition] = records[-1].offset + 1
            lines += [
                Line(record.value, record.timestamp / 1000 if record.timestamp > 0 else time.time())
                for record in records
                if record.value
            ]
        return lines

    def close(self) -> None:
        discard(self._consumer)
        discard(self._admin)
        self._consumer, self._admin, self._partitions = None, None, 0
