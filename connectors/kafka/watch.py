"""A thread that keeps an eye on the broker while the worker is busy or blocked, and Kafka's metrics."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...engine import InputError
from ..metrics import SECONDS
from .clients import Client, Cluster, discard, errors, kafka, within
from .topics import Identity, identity_of

_INTERVAL_SECONDS = 1.0
_PATIENCE_SECONDS = 3.0


def end_offsets(admin: Client, partitions: list[Any]) -> dict[Any, int]:
    """The logs' very ends, open transactions included."""
    found = (
        admin.list_partition_offsets(dict.fromkeys(partitions, kafka.OffsetSpec.LATEST)) if partitions else {}
    )
    return {partition: result.offset for partition, result in found.items()}


class Watch(Collector):
    def __init__(
        self,
        cluster: Cluster,
        topic: str,
        positions: Callable[[], Mapping[Any, int]],
        registry: CollectorRegistry,
    ) -> None:
        self._cluster, self._topic, self._positions = cluster, topic, positions
        self._ends: dict[Any, int] = {}
        self._done = threading.Event()
        self.connected = False
        self.input: Identity | None = None

        names: Any = {"namespace": "onwing", "subsystem": "kafka", "registry": registry}
        self.rebalances = Counter("rebalances", "Assignments that the group has given this worker.", **names)
        self.transactions = Counter("transactions", "Transactions, by how they ended.", ["outcome"], **names)
        self.commit_seconds = Histogram(
            "transaction_duration_seconds", "From begin to commit.", buckets=SECONDS, **names
        )
        self.restore_seconds = Histogram(
            "restore_duration_seconds",
            "Restoring one partition.",
            buckets=(0.1, 0.5, 1, 5, 15, 60, 300),
            **names,
        )
        for outcome in ("committed", "aborted"):
            self.transactions.labels(outcome)
        registry.register(self)

    def start(self) -> None:
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._done.set()

    def _run(self) -> None:
        admin = None
        while not self._done.is_set():
            try:
                admin = admin or self._cluster.admin()
                within(_PATIENCE_SECONDS, lambda client=admin: self._look(client))
                self.connected = True
            except (errors.KafkaError, InputError, OSError):
                self.connected = False
                discard(admin)
                admin = None
            self._done.wait(_INTERVAL_SECONDS)
        discard(admin)

    def _look(self, admin: Client) -> None:
        self.input = identity_of(admin, self._topic)
        self._ends = end_offsets(admin, list(self._positions()))

    def collect(self) -> Iterator[Metric]:
        positions = self._positions()
        lag = GaugeMetricFamily(
            "onwing_kafka_lag_records", "Input offsets not yet answered.", labels=["partition"]
        )
        for source, offset in positions.items():
            lag.add_metric([str(source.partition)], max(self._ends.get(source, offset) - offset, 0))
        yield lag
        yield GaugeMetricFamily(
            "onwing_kafka_partitions", "Input partitions that this worker holds.", len(positions)
        )
        yield GaugeMetricFamily("onwing_kafka_connected", "1 while the broker answers.", int(self.connected))
