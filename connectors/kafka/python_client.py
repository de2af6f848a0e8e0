"""The default client: kafka-python."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from .clients import REQUEST_SECONDS, Cluster, TopicPartition, discard, errors, kafka
from .interface import LONGEST_RESTORE_SECONDS, Grant, Record, Records, Source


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
        self._is_transactional = bool(transactional_id)

    def send_all(
        self,
        topic: str,
        records: Iterable[Record],
        partition: int | None = None,
        headers: list[tuple[str, bytes]] | None = None,
    ) -> None:
        send, rest = self._producer.send, iter(records)
        record = next(rest, None)
        while record is not None:
            self._sent.append(send(topic, record[1], record[0], headers, partition))
            if self._is_transactional and partition is not None:
                record = self._fill_batch(TopicPartition(topic, partition), rest, headers or [])
            else:
                record = next(rest, None)

    def _fill_batch(
        self, place: Source, records: Iterator[Record], headers: list[tuple[str, bytes]]
    ) -> Record | None:
        """Add records to the batch that `send` has just used, and give the first that it has no room for.

        `send` spends most of its time on checks and a future for each record. These share the future of the
        one before them. That is safe in a transaction, which cannot be committed once any of its batches has failed.
        """
        accumulator, now = self._producer._accumulator, int(1000 * time.time())
        with accumulator._tp_lock(place):  # Or the client's own thread could be sending the batch.
            if not (waiting := accumulator._batches[place]):
                return next(records, None)
            append, futures = waiting[-1].records.append, waiting[-1]._record_futures
            for key, value in records:
                if append(now, key, value, headers) is None:
                    return key, value
                futures.append(futures[-1])
        return None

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
