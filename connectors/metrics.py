"""A worker's Prometheus metrics. Each worker has a registry of its own."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import get_args

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..engine import Model
from ..engine.actors.outcome import Outcome
from ..engine.actors.pool import ActorPool
from ..engine.columns import FLAGS, LEVEL_NAMES
from ..engine.messages import EventName, Reason
from ..engine.scores import surprises
from .drift import DriftMonitor

SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class Metrics(Collector):
    def __init__(self, model: Model, engines_shown: int = 20, watch_drift: bool = False) -> None:
        self.registry = registry = CollectorRegistry()
        self._engines_shown = engines_shown
        self._pools: Callable[[], Iterable[ActorPool]] = list
        self.is_ready: Callable[[], bool] = lambda: False
        self.last_turn: float | None = None
        """When the worker's loop last went round, by the monotonic clock. None while it starts."""

        # With nothing to validate on, a filter that fits has innovations of the variance that it expects.
        usual_surprise = model.validation.surprise if model.validation else 1.0
        self._drift = DriftMonitor(usual_surprise) if watch_drift else None
        self._scored = np.zeros(3)

        def counter(name: str, text: str, **label: Sequence[str]) -> Counter:
            made = Counter(name, text, list(label), namespace="onwing", registry=registry)
            for values in label.values():
                for value in values:
                    made.labels(value)
            return made

        self._readings = counter("readings", "Messages taken in, other than events that took effect.")
        self._predictions = counter("predictions", "Predictions published.")
        self._repeats = counter("repeats", "Exact repeats of an engine's last reading, which are dropped.")
        self._rejects = counter("rejects", "Messages refused.", reason=get_args(Reason))
        self._events = counter("events", "Events that took effect.", event=get_args(EventName))
        self._alerts = counter("alerts", "Changes of alert level, by the new level.", level=LEVEL_NAMES)
        self._flagged = counter("flagged_predictions", "Predictions that carry each flag.", flag=FLAGS)
        self._batches = Histogram(
            "onwing_batch_duration_seconds",
            "From taking a batch to publishing it.",
            buckets=SECONDS,
            registry=registry,
        )
        Info("onwing_model", "The model in use.", registry=registry).info({"id": model.id})
        ProcessCollector(registry=registry)
        registry.register(self)

    def watch(self, pools: Callable[[], Iterable[ActorPool]], is_ready: Callable[[], bool]) -> None:
        self._pools, self.is_ready = pools, is_ready

    def record(self, outcomes: Sequence[Outcome], seconds: float) -> None:
        for outcome in outcomes:
            self._predictions.inc(len(outcome.engines))
            self._repeats.inc(outcome.repeats)
            for refusal in outcome.rejected.values():
                self._rejects.labels(refusal.reason).inc()
            for event in outcome.events:
                self._events.labels(event.event).inc()
            for alert in outcome.alerts:
                self._alerts.labels(alert.level).inc()
            flags = outcome.results.summary["flags"]
            raised = np.bitwise_or.reduce(flags)
            for bit, flag in enumerate(FLAGS):
                if raised >> bit & 1:
                    self._flagged.labels(flag).inc(int(np.count_nonzero(flags & 1 << bit)))
            self._scored = self._scored + np.reshape(outcome.scores, (-1, 3)).sum(axis=0)
            if self._drift:
                self._drift.update(surprises(outcome.results.summary))
        if outcomes:
            self._batches.observe(seconds)
            self._readings.inc(
                sum(len(each.engines) + each.repeats + len(each.rejected) for each in outcomes)
            )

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
        alerting = GaugeMetricFamily(
            "onwing_engines_alerting", "Engines at each alert level.", labels=["level"]
        )
        for level, name in enumerate(LEVEL_NAMES[1:], 1):
            alerting.add_metric(
                [name], sum(int(np.sum(pool.table["alert"]["level"] == level)) for pool in pools)
            )
        yield alerting
        yield from self._quality()

    def _quality(self) -> Iterator[Metric]:
        count, covered, squares = self._scored.tolist()
        yield CounterMetricFamily(
            "onwing_scored_predictions", "Earlier predictions that a failure has scored.", count
        )
        yield CounterMetricFamily(
            "onwing_scored_covered", "Those whose 90% interval held the truth.", covered
        )
        yield CounterMetricFamily("onwing_scored_squared_error", "The sum of their squared errors.", squares)
        yield GaugeMetricFamily(
            "onwing_live_rmse_cycles", "Of the scored predictions.", (squares / (count or np.nan)) ** 0.5
        )
        yield GaugeMetricFamily(
            "onwing_live_coverage_ratio", "Of the scored predictions.", covered / (count or np.nan)
        )
        if drift := self._drift:
            yield GaugeMetricFamily(
                "onwing_model_drift", "1 while the model does not fit the fleet.", int(drift.drifting)
            )
            yield GaugeMetricFamily("onwing_innovation_variance_ratio", "Recent over fitted.", drift.ratio)
            yield CounterMetricFamily(
                "onwing_drift_detections", "Times that drift has begun.", drift.detections
            )
