"""The faster client: confluent-kafka, on librdkafka. It needs the `confluent` extra."""

import importlib
import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from .clients import LINGER_MS, REQUEST_SECONDS, Cluster, TopicPartition, discard, errors, within
from .interface import LONGEST_RESTORE_SECONDS, Grant, Record, Records, Source

confluent: Any = importlib.import_module("confluent_kafka")
_CODES = confluent.KafkaError
_AFTER_A_FAILURE = (_CODES._STATE, _CODES._FATAL, _CODES._PURGE_QUEUE, _CODES._PURGE_INFLIGHT)


def _translated(error: Any) -> Exception:
    if error.code() > 0:  # The broker's own.
        return errors.for_code(error.code())(error.str())
    if error.code() == _CODES._FATAL and "group.instance.id" in error.str():
        return errors.FencedInstanceIdError(error.str())
    return (errors.KafkaTimeoutError if error.code() == _CODES._TIMED_OUT else errors.KafkaError)(error.str())


@contextmanager
def _translating() -> Iterator[None]:
    try:
        yield
    except confluent.KafkaException as error:
        raise _translated(error.args[0]) from None
    except SystemError as error:  # A fatal error that came while a callback was due.
        cause = error.__cause__
        raise (
            _translated(cause.args[0])
            if cause and isinstance(cause, confluent.KafkaException)
            else errors.KafkaError(str(error))
        ) from None
    except (BufferError, RuntimeError) as error:  # Its queue is full, or it has been closed.
        raise errors.KafkaError(str(error)) from None


def _common(cluster: Cluster) -> dict[str, Any]:
    settings = cluster.settings
    options: dict[str, Any] = {
        "bootstrap.servers": cluster.name,
        "client.id": "onwing",
        "security.protocol": settings.security_protocol,
        "reconnect.backoff.max.ms": 2000,
        "retry.backoff.ms": 20,
        "socket.nagle.disable": True,
        "enable.metrics.push": False,
        "log_level": 0,
        "logger": logging.getLogger("kafka"),  # It would write to standard error by itself.
        "ssl.ca.location": settings.ca_file,
        "ssl.certificate.location": settings.certificate_file,
        "ssl.key.location": settings.key_file or settings.certificate_file,
        "ssl.key.password": settings.key_password and settings.key_password.get_secret_value(),
    }
    if settings.security_protocol.startswith("SASL"):
        options["sasl.mechanism"] = settings.sasl_mechanism
        if tokens := cluster.tokens:
            options["oauth_cb"] = lambda _: (*tokens.current(), settings.username, settings.sasl_extensions)
        else:
            options |= {"sasl.username": settings.username, "sasl.password": settings.secret()}
    return {key: value for key, value in options.items() if value is not None}


class ConfluentMember:
    def __init__(self, cluster: Cluster, group: str, topic: str) -> None:
        settings, self._topic = cluster.settings, topic
        self.grant: Grant | None = None
        self._positions: dict[int, int] = {}
        options = {
            "group.id": group,
            "partition.assignment.strategy": "range",  # As kafka-python's, so that they can share a group.
            "session.timeout.ms": int(1000 * settings.session_seconds),
            "heartbeat.interval.ms": int(100 * settings.session_seconds),
            "max.poll.interval.ms": 1000 * LONGEST_RESTORE_SECONDS,
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
            "enable.partition.eof": True,  # It tells how far the markers go, in order with the records.
            "check.crcs": True,
            "fetch.max.bytes": 8 << 20,
            "fetch.wait.max.ms": 100,
            "fetch.error.backoff.ms": 100,
            "fetch.queue.backoff.ms": 10,
            "queued.min.messages": 2 * settings.batch_records,
        } | ({"group.instance.id": settings.instance_id} if settings.instance_id else {})
        # confluent-kafka reads past the end of the note beside an offset, so kafka-python asks for those.
        self._asker = cluster.consumer(group_id=group)
        with _translating():
            self._consumer = confluent.Consumer(_common(cluster) | options)
            self._consumer.subscribe([topic], on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, consumer: Any, partitions: list[Any]) -> None:
        metadata = consumer.consumer_group_metadata()
        sources = frozenset(TopicPartition(each.topic, each.partition) for each in partitions)
        self.grant, self._positions = Grant(sources, metadata) if consumer.memberid() else None, {}
        consumer.assign([])

    def _revoked(self, consumer: Any, partitions: list[Any]) -> None:
        self.grant = None

    def committed(self, source: Source) -> Any:
        return self._asker.committed(source, metadata=True, timeout_ms=1000 * REQUEST_SECONDS)

    def start(self, offsets: Mapping[Source, int]) -> None:
        with _translating():
            self._consumer.assign([confluent.TopicPartition(*source, at) for source, at in offsets.items()])
        self._positions = {source.partition: offset for source, offset in offsets.items()}

    def poll(self, seconds: float, most: int) -> dict[Source, Records]:
        with _translating():
            if (first := self._consumer.poll(seconds)) is None:
                return {}
            messages = [first, *(self._consumer.consume(most - 1, 0) if most > 1 else ())]
        found: dict[int, list[Any]] = defaultdict(list)
        for message in messages:
            if (error := message.error()) is None:
                found[message.partition()].append(message)
            else:
                self._note(error, message)
        parts = {
            number: Records([m.offset() for m in own], [m.key() for m in own], [m.value() for m in own])
            for number, own in found.items()
        }
        for number, records in parts.items():
            self._reach(number, records.offsets[-1] + 1)
        return {TopicPartition(self._topic, number): records for number, records in parts.items()}

    def _reach(self, number: int, offset: int) -> None:
        if number in self._positions:
            self._positions[number] = max(self._positions[number], offset)

    def _note(self, error: Any, message: Any) -> None:
        number = message.partition()
        if error.code() == _CODES._PARTITION_EOF:
            self._reach(number, message.offset())
        elif error.code() == _CODES._AUTO_OFFSET_RESET and "out of range" in error.str():
            raise errors.OffsetOutOfRangeError(
                {TopicPartition(self._topic, number): self._positions.get(number)}
            )
        else:
            raise _translated(error)

    def position(self, source: Source) -> int | None:
        return self._positions.get(source.partition)

    def close(self) -> None:
        with suppress(errors.KafkaError), _translating():
            within(3, self._consumer.close)
        discard(self._asker)


class ConfluentProducer:
    def __init__(self, cluster: Cluster, largest_batch: int, transactional_id: str | None = None) -> None:
        settings = cluster.settings
        self._failures: list[Any] = []
        self._topics: set[str] = set()
        self._is_transactional = bool(transactional_id)
        self._patience, failures = settings.transaction_seconds + 4, self._failures
        options = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",
            "compression.type": settings.compression,
            "batch.size": min(largest_batch // 2, 256 << 10),
            "message.max.bytes": 2 << 20,
            "linger.ms": LINGER_MS,
            "retry.backoff.ms": 2,  # At first. The broker is often still ending the last transaction.
            "allow.auto.create.topics": False,
            "queue.buffering.max.messages": 1_000_000,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: error and failures.append(error),
        }
        if transactional_id:
            timeout = max(int(1000 * settings.transaction_seconds), 1000)
            options |= {"transactional.id": transactional_id, "transaction.timeout.ms": timeout}
        with _translating():
            self._producer = confluent.Producer(_common(cluster) | options)

    @contextmanager
    def _with_its_cause(self) -> Iterator[None]:
        """Once a transaction has failed, records are only purged or refused. Beginning another says why."""
        try:
            with _translating():
                try:
                    yield
                except confluent.KafkaException as error:
                    if self._is_transactional and error.args[0].code() in _AFTER_A_FAILURE:
                        self._producer.begin_transaction()
                    raise
        except errors.TopicAuthorizationFailedError:
            raise errors.TopicAuthorizationFailedError(
                f"writing to {', '.join(sorted(self._topics))}"
            ) from None

    def send_all(
        self,
        topic: str,
        records: Iterable[Record],
        partition: int | None = None,
        headers: list[tuple[str, bytes]] | None = None,
    ) -> None:
        produce, number = self._producer.produce, -1 if partition is None else partition
        self._topics.add(topic)
        with self._with_its_cause():
            for key, value in records:
                produce(topic, value, key, number, headers=headers)

    def flush(self, seconds: float) -> None:
        with self._with_its_cause():
            waiting = self._producer.flush(seconds)
            if self._failures:
                raise confluent.KafkaException(self._failures[0])
        if waiting:
            raise errors.KafkaTimeoutError(f"{waiting} records were not acknowledged")

    def init_transactions(self) -> None:
        with _translating():
            self._producer.poll(0)
            self._producer.init_transactions(self._patience)

    def begin_transaction(self) -> None:
        with _translating():
            self._producer.begin_transaction()

    def send_offsets(self, offsets: Mapping[Source, Any], grant: Grant) -> None:
        given = [
            confluent.TopicPartition(*source, own.offset, own.metadata) for source, own in offsets.items()
        ]
        with self._with_its_cause():
            self._producer.send_offsets_to_transaction(given, grant.group_metadata, self._patience)

    def commit_transaction(self) -> None:
        with _translating():
            self._producer.commit_transaction(self._patience)

    def close(self) -> None:
        """Its connections go with the last reference to it."""
        with suppress(confluent.KafkaException):
            self._producer.purge(blocking=False)
