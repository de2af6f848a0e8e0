"""One membership of the consumer group, from joining to the first failure of its clients."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from typing import Any

from ...engine import InputError
from ...engine.actors.pool import ActorPool
from .choice import clients_for
from .clients import Cluster, TopicPartition, discard, errors
from .interface import Grant, Records
from .layout import Job, prepare_topics, require_same_input
from .partition import Input, Partition, Restore, lost_to_retention, recovered
from .topics import identity_of
from .watch import Watch, end_offsets

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_JOINING_POLL_SECONDS = 1.0  # Short polls can fail to join a group.


class Session:
    def __init__(self, cluster: Cluster, job: Job, new_pool: Callable[[], ActorPool], watch: Watch) -> None:
        self._job, self._new_pool, self._watch, settings = job, new_pool, watch, cluster.settings
        with ExitStack() as clients:
            self._admin = self._owned(clients, cluster.admin())
            self.layout = prepare_topics(self._admin, job, settings)
            self._restorer = self._owned(
                clients, cluster.consumer(max_partition_fetch_bytes=8 << 20, fetch_max_wait_ms=20)
            )
            self._consumer = clients_for(settings).member(cluster, job.group, job.source)
            clients.callback(self._consumer.close)
            self.close = clients.pop_all().close
        self.partitions: dict[Any, Partition] = {}
        self.positions: dict[Any, int] = {}
        """How far each partition has been read, for its lag."""
        self.grant: Grant | None = None
        self._adoption: Iterator[None] | None = None

    @staticmethod
    def _owned(clients: ExitStack, client: Any) -> Any:
        clients.callback(discard, client)
        return client

    @property
    def is_reading(self) -> bool:
        """Whether it is a member, with all its partitions restored."""
        return self.grant is not None and self.grant is self._consumer.grant and self._adoption is None

    @property
    def settled(self) -> bool:
        return self.is_reading and not any(partition.rebuilding for partition in self.partitions.values())

    def check_input(self) -> None:
        """A consumer goes on at its old offsets in a topic that was made again, and says nothing."""
        require_same_input(self._job, self.layout.source, identity_of(self._admin, self._job.source))

    def forget(self, sources: set[Any]) -> None:
        """Drop actors that are ahead of what was committed. They are restored before anything more is read."""
        self.partitions = {source: each for source, each in self.partitions.items() if source not in sources}
        self._adoption = self._adopt(self.grant) if self.grant else None

    def poll(self, most: int) -> dict[Partition, Records]:
        if (grant := self._consumer.grant) is not self.grant:
            self.grant, self._adoption = grant, self._adopt(grant) if grant else None
            self._watch.rebalances.inc(grant is not None)
        if self._adoption is not None:
            if next(self._adoption, "done") == "done":
                self._adoption = None
            return {}
        is_saving = any(each.unsaved and not each.rebuilding for each in self.partitions.values())
        records = self._consumer.poll(
            _JOINING_POLL_SECONDS if grant is None else 0 if is_saving else _POLL_SECONDS, most
        )
        if grant is None or self._consumer.grant is not grant:
            return {}  # The next adoption goes back to the committed offsets.
        found = {source: self._consumer.position(source) for source in self.partitions}
        self.positions = self.positions | {
            source: offset for source, offset in found.items() if offset is not None
        }
        return {self.partitions[source]: part for source, part in records.items()}

    def _adopt(self, grant: Grant) -> Iterator[None]:
        sources = sorted(grant.sources)
        self.partitions = {
            source: each for source, each in self.partitions.items() if source in grant.sources
        }
        self.positions = {}
        self.check_input()
        starts = {}
        for source in sources:
            # 1. The committed offset, which the broker holds back while a transaction may still change it.
            committed = self._committed(source)
            # 2. The state that goes with it.
            try:
                starts[source] = yield from self._take_up(source, committed)
            except InputError:
                # A worker that stood still may have lost the partition, and be looking at its next owner's work.
                if self._committed(source) != committed:
                    raise errors.RebalanceInProgressError("another worker has gone on meanwhile") from None
                raise
        # 3. Only now is anything read.
        if self._consumer.grant is grant:
            self._consumer.start(starts)
            self.positions = starts
            log.info("holding %s, partitions %s", self._job.source, [source.partition for source in sources])

    def _take_up(self, source: Any, committed: Any) -> Generator[None, None, int]:
        """Gives the offset from which to read."""
        beginning = self._restorer.beginning_offsets([source])[source]
        if not (source in self.partitions and self.partitions[source].is_at(committed)):
            self.partitions = {key: each for key, each in self.partitions.items() if key != source}
            restored = yield from self._restore(source, committed, beginning)
            self.partitions = self.partitions | {source: restored}
        if (partition := self.partitions[source]).offset < beginning:
            raise lost_to_retention(source, partition.offset)
        return beginning if partition.rebuilding else partition.offset

    def _committed(self, source: Any) -> Any:
        try:
            return self._consumer.committed(source)
        except (errors.KafkaTimeoutError, errors.UnstableOffsetCommitError):
            if not self._watch.connected:
                raise
            raise errors.KafkaTimeoutError(
                f"the offset of partition {source.partition} seems held by an open transaction; "
                "if this lasts, look for it with kafka-transactions.sh find-hanging"
            ) from None

    def _restore(self, source: Any, committed: Any, beginning: int) -> Generator[None, None, Partition]:
        started, changelog = time.monotonic(), TopicPartition(self._job.changelog, source.partition)
        ends = end_offsets(self._admin, [changelog, source])
        restore = Restore(self._restorer, changelog, ends[changelog], self._new_pool())
        yield from restore.steps()
        self._watch.restore_seconds.observe(time.monotonic() - started)
        now = Input(source, self.layout.source.id, beginning, ends[source])
        return recovered(now, committed, restore, self._new_pool if self._job.rebuild else None)
