"""The transport for Kafka: one transaction a batch, and recovery from whatever ends one badly."""

import logging
import time
import uuid
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import islice

from prometheus_client import CollectorRegistry

from ...engine.actors.pool import ActorPool
from ..worker import Answer, Batch
from .batching import BatchLimit
from .choice import clients_for
from .clients import Cluster, errors, within
from .errors import describe, raise_if_hopeless
from .interface import Producer, Records
from .layout import Job, MissingInputError, ReplacedInputError
from .partition import Partition, lost_to_retention
from .session import Session
from .sink import key_of
from .watch import Watch

log = logging.getLogger(__name__)

_INPUT_WAIT_SECONDS = 30
_LONGEST_BACKOFF_SECONDS = 5
_RECORD_OVERHEAD = 200


class KafkaTransport:
    def __init__(
        self, cluster: Cluster, job: Job, new_pool: Callable[[], ActorPool], registry: CollectorRegistry
    ) -> None:
        self._cluster, self._job, self._new_pool = cluster, job, new_pool
        self._transactional_id = f"{job.group}-{cluster.settings.instance_id or uuid.uuid4()}"
        self._session: Session | None = None
        self._producer: Producer | None = None
        self._new_producer = clients_for(cluster.settings).producer
        self._watch = Watch(
            cluster, job.source, lambda: session.positions if (session := self._session) else {}, registry
        )
        self._polled: list[tuple[Partition, Records]] = []
        self._failures, self._next_try, self._input_seen = 0, 0.0, time.monotonic()
        self._limit = BatchLimit(cluster.settings.batch_records, cluster.settings.transaction_seconds)
        self._warned: set[str] = set()
        self._watch.start()

    @property
    def ready(self) -> bool:
        return (session := self._session) is not None and session.settled and self._watch.connected

    def pools(self) -> list[ActorPool]:
        return (
            [partition.pool for partition in session.partitions.values()]
            if (session := self._session)
            else []
        )

    def poll(self, stopping: bool) -> list[Batch] | None:
        self._polled = []
        if stopping:
            return None
        if (wait := self._next_try - time.monotonic()) > 0:
            time.sleep(min(wait, 0.1))
            return []
        try:
            session = self._connect()
            self._input_seen = time.monotonic()
            if self._watch.connected and self._watch.input != session.layout.source:
                session.check_input()
            return [
                batch
                for partition, records in self._read(session).items()
                for batch in self._batches(partition, records)
            ]
        except MissingInputError as error:
            if time.monotonic() > self._input_seen + _INPUT_WAIT_SECONDS:
                raise
            self._disconnect(error)
        except (errors.KafkaError, OSError) as error:
            self._disconnect(error)
        return []

    def _read(self, session: Session) -> dict[Partition, Records]:
        try:
            return session.poll(self._limit.records)
        except errors.OffsetOutOfRangeError as error:
            source, offset = next(iter(error.args[0].items()))
            if source.topic != self._job.source:
                raise
            session.check_input()
            raise lost_to_retention(source, offset) from None

    def _connect(self) -> Session:
        session = self._session = self._session or Session(
            self._cluster, self._job, self._new_pool, self._watch
        )
        if self._producer is None:
            for warning in session.layout.warnings:
                if warning not in self._warned:
                    self._warned.add(warning)
                    log.warning("%s", warning)
            # Taking up the transactional id again ends any transaction that the last producer left.
            self._producer = producer = self._new_producer(
                self._cluster, session.layout.largest_batch, self._transactional_id
            )
            within(self._patience, producer.init_transactions)
        return session

    @property
    def _patience(self) -> float:
        return self._cluster.settings.transaction_seconds + 5

    def _batches(self, partition: Partition, records: Records) -> list[Batch]:
        assert self._session is not None
        answered = bisect_left(records.offsets, partition.offset) if partition.rebuilding else 0
        rejects, batches = self._session.layout.outputs.get("rejects"), []
        place = {"topic": partition.source.topic, "partition": partition.source.partition}
        for part, quiet in (
            (records.part(slice(answered)), True),
            (records.part(slice(answered, None)), False),
        ):
            if part.offsets:
                self._polled.append((partition, part))
                batches.append(
                    Batch(
                        partition.pool,
                        part.values,
                        lambda k, offsets=part.offsets: place | {"offset": offsets[k]},
                        quiet,
                        keys=part.keys,
                        largest_reject=rejects and rejects.largest_record - _RECORD_OVERHEAD,
                    )
                )
        return batches

    def commit(self, answers: Sequence[Answer]) -> bool:
        session, producer = self._session, self._producer
        if session is None or producer is None or session.grant is None:
            return True
        if not (changed := self._changes(session, answers)):
            return True
        published = [
            (partition, answer)
            for (partition, _), answer in zip(self._polled, answers, strict=True)
            if not answer.batch.quiet
        ]
        for role, sink in self._job.outputs.items():
            if not isinstance(sink, str):
                sink.write(b"".join(getattr(answer, role) for _, answer in published))
                sink.flush()
        started = time.monotonic()
        try:
            with self._watch.commit_seconds.time():
                within(self._patience, lambda: self._transact(producer, session, published, changed))
        except (MissingInputError, ReplacedInputError) as error:
            self._watch.transactions.labels("aborted").inc()
            self._disconnect(error)
            return False
        except (errors.KafkaError, OSError) as error:
            self._watch.transactions.labels("aborted").inc()
            self._producer = None
            producer.close()
            session.forget(
                {partition.source for partition in (*changed, *(each for each, _ in self._polled))}
            )
            self._back_off(error, "a transaction was not committed")
            return False
        finally:
            size = max(
                sum(len(records.offsets) for _, records in self._polled), sum(map(len, changed.values()))
            )
            self._limit.note(size, time.monotonic() - started)
        self._watch.transactions.labels("committed").inc()
        self._failures = 0
        return True

    def _changes(self, session: Session, answers: Sequence[Answer]) -> dict[Partition, set[str]]:
        """Move the partitions on past the answers, and say which engines' snapshots are to be written."""
        changed: dict[Partition, set[str]] = {}
        for (partition, records), answer in zip(self._polled, answers, strict=True):
            if answer.batch.quiet:
                partition.unsaved |= answer.outcome.changed()
            else:
                changed[partition] = answer.outcome.changed()
                partition.offset, partition.rebuilding = records.offsets[-1] + 1, False
        for source, position in session.positions.items() if session.is_reading else ():
            partition = session.partitions[source]
            # The position is also past the markers of a transactional producer, which retention may remove.
            if position > partition.offset or (partition.rebuilding and position == partition.offset):
                partition.offset, partition.rebuilding = position, False
                changed.setdefault(partition, set())
            if partition.unsaved and not partition.rebuilding:
                # A rebuilt fleet is written some at a time, so that no transaction runs into its timeout.
                changed.setdefault(partition, set()).update(islice(partition.unsaved, self._limit.records))
                partition.unsaved -= changed[partition]
        return changed

    def _transact(
        self,
        producer: Producer,
        session: Session,
        published: list[tuple[Partition, Answer]],
        changed: dict[Partition, set[str]],
    ) -> None:
        layout, grant = session.layout, session.grant
        assert grant is not None
        producer.begin_transaction()
        # 1. What the batch has to say.
        for partition, answer in published:
            for role, topic in layout.outputs.items():
                lines = getattr(answer, role).splitlines()
                keys = (
                    map(str.encode, answer.outcome.engines) if role == "predictions" else map(key_of, lines)
                )
                number = partition.source.partition if topic.partitions == layout.partitions else None
                producer.send_all(topic.name, zip(keys, lines, strict=True), number)
        # 2. The snapshots, to the input's own partition number, since producers differ in how they hash a key.
        for partition, engines in changed.items():
            records, headers = partition.records(engines), partition.headers(layout.source)
            producer.send_all(layout.changelog.name, records, partition.source.partition, headers)
        # 3. The offsets, if the topic is still theirs, under the generation that gave us the partitions,
        #    which fences a zombie.
        session.check_input()
        offsets = {partition.source: partition.commit_record(layout.source) for partition in changed}
        producer.send_offsets(offsets, grant)
        # 4. All of it, or none.
        producer.flush(self._patience)
        producer.commit_transaction()

    def _back_off(self, error: Exception, what: str) -> None:
        raise_if_hopeless(error, self._cluster.name)
        wait = min(0.1 * 2**self._failures, _LONGEST_BACKOFF_SECONDS)
        self._failures, self._next_try = min(self._failures + 1, 10), time.monotonic() + wait
        log.warning("%s (%s); trying again in %.1f s", what, describe(error), wait)

    def _disconnect(self, error: Exception) -> None:
        self._close_clients()
        self._back_off(error, f"cannot work with Kafka at {self._cluster.name}")

    def _close_clients(self) -> None:
        session, producer, self._session, self._producer = self._session, self._producer, None, None
        for each in (producer, session):
            if each is not None:
                each.close()

    def finish(self) -> None:
        """Every batch has been committed as it was answered."""

    def close(self) -> None:
        self._watch.stop()
        self._close_clients()
