"""A worker's Prometheus metrics. Each worker has a registry of its own."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..engine.actors.outcome import Outcome
from ..engine.actors.pool import ActorPool
from ..engine.messages import Reason

SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics(Collector):
    def __init__(self, model: str, engines_shown: int = 20) -> None:
        self.registry = registry = CollectorRegistry()
        self._engines_shown = engines_shown
        self._pools: Callable[[], Iterable[ActorPool]] = list
        self.is_ready: Callable[[], bool] = lambda: False

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, namespace="onwing", registry=registry)

        self._readings = counter("readings", "Messages taken in, other than events that took effect.")
        self._predictions = counter("predictions", "Predictions published.")
        self._repeats = counter("repeats", "Exact repeats of an engine's last reading, which are dropped.")
        self._rejects = counter("rejects", "Messages refused.", "reason")
        for reason in get_args(Reason):
            self._rejects.labels(reason)
        self._batches = Histogram(
            "onwing_batch_duration_seconds",
            "From taking a batch to publishing it.",
            buckets=SECONDS,
            registry=registry,
        )
        Info("onwing_model", "The model in use.", registry=registry).info({"id": model})
        ProcessCollector(registry=registry)
        registry.register(self)

    def watch(self, pools: Callable[[], Iterable[ActorPool]], is_ready: Callable[[], bool]) -> None:
        self._pools, self.is_ready = pools, is_ready

    def record(self, outcomes: Sequence[Outcome], seconds: float) -> None:
        for outcome in outcomes:
            self._readings.inc(len(outcome.engines) + outcome.repeats + len(outcome.rejected))
            self._predictions.inc(len(outcome.engines))
            self._repeats.inc(outcome.repeats)
            for refusal in outcome.rejected.values():
                self._rejects.labels(refusal.reason).inc()
        if outcomes:
            self._batches.observe(seconds)

    def collect(self) -> Iterator[Metric]:
        """The gauges are read from the actors at each scrape, so an actor's series go when it does."""
        pools = list(self._pools())
        yield GaugeMetricFamily(
            "onwing_engines", "Engines with an actor.", sum(len(pool.table.slots) for pool in pools)
        )
        yield GaugeMetricFamily("onwing_ready", "1 when /readyz is true.", int(self.is_ready()))
        rul = GaugeMetricFamily(
            "onwing_engine_rul_cycles", "Median RUL of the engines most at risk.", labels=["engine"]
        )
        health = GaugeMetricFamily(
            "onwing_engine_health_ratio", "Health of the engines most at risk.", labels=["engine"]
        )
        nearest = {row[0]: row for pool in pools for row in pool.most_at_risk(self._engines_shown)}
        for engine, cycles, index in heapq.nsmallest(
            self._engines_shown, nearest.values(), key=lambda row: row[1]
        ):
            rul.add_metric([engine], cycles)
            health.add_metric([engine], index)
        yield rul
        yield health
