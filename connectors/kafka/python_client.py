"""The default client: kafka-python."""

from collections.abc import Iterable, Mapping
from typing import Any

from .clients import REQUEST_SECONDS, Cluster, discard, errors, kafka
from .interface import LONGEST_RESTORE_SECONDS, Grant, Records, Source


class PythonMember(kafka.ConsumerRebalanceListener):
    def __init__(self, cluster: Cluster, group: str, topic: str) -> None:
        settings = cluster.settings
        self.grant: Grant | None = None
        self._consumer = cluster.consumer(
            group_id=group,
            group_instance_id=settings.instance_id,
            session_timeout_ms=int(1000 * settings.session_seconds),
            heartbeat_interval_ms=int(100 * settings.session_seconds),
            max_poll_interval_ms=1000 * LONGEST_RESTORE_SECONDS,
            request_timeout_ms=int(1000 * max(REQUEST_SECONDS, settings.session_seconds + 5)),
        )
        self._consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Any) -> None:
        self.grant = None

    def on_partitions_assigned(self, assigned: Any) -> None:
        """It runs on the client's I/O thread, where it may only note and pause."""
        self._consumer.pause(*assigned)
        for source in assigned:
            self._consumer.seek(source, 0)  # Or the client would look for a position itself.
        self.grant = Grant(frozenset(assigned), self._consumer.group_metadata())

    def committed(self, source: Source) -> Any:
        return self._consumer.committed(source, metadata=True, timeout_ms=1000 * REQUEST_SECONDS)

    def start(self, offsets: Mapping[Source, int]) -> None:
        for source, offset in offsets.items():
            self._consumer.seek(source, offset)
        self._consumer.resume(*offsets)

    def poll(self, seconds: float, most: int) -> dict[Source, Records]:
        return {
            source: Records([r.offset for r in own], [r.key for r in own], [r.value for r in own])
            for source, own in self._consumer.poll(timeout_ms=1000 * seconds, max_records=most).items()
        }

    def position(self, source: Source) -> int | None:
        return self._consumer.position(source, timeout_ms=0)

    def close(self) -> None:
        discard(self._consumer)


class PythonProducer:
    def __init__(self, cluster: Cluster, largest_batch: int, transactional_id: str | None = None) -> None:
        timeout = int(1000 * cluster.settings.transaction_seconds)
        options = {"transactional_id": transactional_id, "transaction_timeout_ms": timeout}
        self._producer = cluster.producer(largest_batch, **options if transactional_id else {})
        self._sent: list[Any] = []

    def send_all(
        self,
        topic: str,
        records: Iterable[tuple[bytes | None, bytes | None]],
        partition: int | None = None,
        headers: list[tuple[str, bytes]] | None = None,
    ) -> None:
        send = self._producer.send
        self._sent += [send(topic, value, key, headers, partition) for key, value in records]

    def flush(self, seconds: float) -> None:
        sent, self._sent = self._sent, []
        self._producer.flush(seconds)
        if failed := next((future for future in sent if not future.succeeded()), None):
            raise failed.exception or errors.KafkaError("a record was not acknowledged")

    def init_transactions(self) -> None:
        self._producer.init_transactions()

    def begin_transaction(self) -> None:
        self._producer.begin_transaction()

    def send_offsets(self, offsets: Mapping[Source, Any], grant: Grant) -> None:
        self._producer.send_offsets_to_transaction(offsets, grant.group_metadata)

    def commit_transaction(self) -> None:
        self._producer.commit_transaction()

    def close(self) -> None:
        discard(self._producer)
