"""A worker beside a real broker, which shares the machine with it and with the load."""

import os
import re
import subprocess
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from onwing.connectors.kafka.clients import Cluster, discard
from onwing.connectors.kafka.settings import KafkaSettings, parse_topic
from onwing.connectors.kafka.sink import KafkaSink, key_of
from onwing.replay.stream import messages, paced
from tests.broker import Broker, free_ports, missing_tools

from .common import Bench
from .release import Version, versions

SETTINGS = KafkaSettings(partitions=4, client="confluent")
RATE_TURNS = 3
LATENCY_TURNS = 8
"""After one that warms up."""


def _fill(address: str, topic: str, lines: Sequence[bytes]) -> None:
    with closing(KafkaSink(parse_topic(f"kafka://{address}/{topic}"), SETTINGS)) as sink:
        for start in range(0, max(len(lines), 1), 10_000):
            sink.write(b"\n".join(lines[start : start + 10_000]))


class _Worker:
    def __init__(self, process: subprocess.Popen, port: int) -> None:
        self._process, self._url = process, f"http://127.0.0.1:{port}/metrics"

    def metric(self, name: str) -> float:
        if self._process.poll() is not None:
            raise RuntimeError("the worker has ended")
        with (
            suppress(OSError),
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self._url) as page,
        ):
            return (
                float(found[1]) if (found := re.search(rf"^{name} (.*)$", page.read().decode(), re.M)) else 0
            )
        return 0

    def reached(self, name: str, least: float) -> tuple[float, float]:
        """When the metric got there, and its value then."""
        deadline = time.perf_counter() + 600
        while (value := self.metric(name)) < least:
            if time.perf_counter() > deadline:
                raise TimeoutError(name)
            time.sleep(0.1)
        return time.perf_counter(), value


class _Kind(NamedTuple):
    version: Version
    client: str | None = None

    def __str__(self) -> str:
        return self.client or self.version.name


@contextmanager
def _worker(kind: _Kind, address: str, topic: str, group: str = "") -> Iterator[_Worker]:
    (port,), url, group = free_ports(1), f"kafka://{address}/{topic}", f"{topic}-{kind}{group}"
    flags = "--model", kind.version.model_file(), "--source", url, "--sink", f"{url}-{kind}", "--group", group
    variables = {"ONWING_KAFKA_CLIENT": kind.client} if kind.client else {}
    with kind.version.start(
        "-m", "onwing.cli", "run", *flags, "--metrics", port, variables=variables, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield _Worker(process, port)
        finally:
            process.terminate()


def _rate(kind: _Kind, address: str, topic: str, count: int, workers: int, turn: int) -> float:
    """From when all have their partitions, until a quarter is left, since partitions do not run dry together."""
    with ExitStack() as stack:
        group = f"-{workers}-{turn}"
        every = [stack.enter_context(_worker(kind, address, topic, group)) for _ in range(workers)]
        for worker in every:
            worker.reached("onwing_predictions_total", 1)
        marks: list[tuple[float, float]] = []
        while not marks or marks[-1][1] < 0.75 * count:
            marks.append(
                (time.perf_counter(), sum(worker.metric("onwing_predictions_total") for worker in every))
            )
            time.sleep(0.5)
    return float(np.polyfit(*np.transpose(marks), 1)[0])


def _throughput(bench: Bench, address: str, topic: str, kinds: list[_Kind]) -> None:
    """The median of some turns, since one slow spell of the machine can halve a rate."""
    flights = bench.test("FD001")[0]
    _fill(address, topic, lines := list(messages(flights.take(flights.cycles <= 30), copies=100)))
    teams = [(kind, 1) for kind in kinds] + [(kind, 2) for kind in kinds[1:]]
    turns = [
        [_rate(kind, address, topic, len(lines), workers, turn) for kind, workers in teams]
        for turn in range(RATE_TURNS)
    ]
    for (kind, workers), own in zip(teams, np.transpose(turns), strict=True):
        name = f"{kind}, {workers} at work: readings a second ({own.min():,.0f} to {own.max():,.0f})"
        bench.show(name, float(np.median(own)), ",.0f")
    release, *rates = np.median(turns, axis=0)
    for kind, one, two in zip(kinds[1:], *np.reshape(rates, (2, -1)), strict=True):
        bench.show(f"{kind}: times the release", one / release, least=1.25 if kind is kinds[-1] else 0.95)
        bench.show(f"{kind}: two workers, times one", two / one)


def _delays(lines: list[bytes], topic: str, producer: Any, consumer: Any) -> Any:
    """In milliseconds, without the first and last half second, in which a worker has less to do."""
    sent, arrived = {}, {}

    def send() -> None:
        for burst in paced(lines, rate=1000):
            for line in burst:
                sent.setdefault(key_of(line), []).append(time.perf_counter())
                producer.send(topic, line, key_of(line))
            producer.flush()

    threading.Thread(target=send, daemon=True).start()
    deadline = time.perf_counter() + 120
    while sum(map(len, arrived.values())) < len(lines) and time.perf_counter() < deadline:
        for record in chain.from_iterable(consumer.poll(timeout_ms=100).values()):
            arrived.setdefault(record.key, []).append(time.perf_counter())
    return 1000 * np.concatenate([np.subtract(arrived[key], times)[1:-1] for key, times in sent.items()])


def _latency(bench: Bench, address: str, topic: str, kinds: list[_Kind]) -> None:
    """The workers take turns at the load, so that a slow spell of the machine falls on all alike."""
    flights, cluster = bench.test("FD001")[0], Cluster([address], SETTINGS)
    topics, delays = [f"{topic}-{k}" for k in range(len(kinds))], [[] for _ in kinds]
    with ExitStack() as stack:
        stack.callback(discard, producer := cluster.producer())
        stack.callback(discard, consumer := cluster.consumer(auto_offset_reset="earliest"))
        for name, kind in zip(topics, kinds, strict=True):
            _fill(address, name, [])
            stack.enter_context(_worker(kind, address, name)).reached("onwing_ready", 1)
        consumer.subscribe([f"{name}-{kind}" for name, kind in zip(topics, kinds, strict=True)])
        for turn in range(1 + LATENCY_TURNS):
            lines = list(messages(flights.take(flights.cycles <= 7), copies=5))
            lines = [line.replace(b'{"engine":"', b'{"engine":"%d ' % turn) for line in lines]
            for name, own in zip(topics, delays, strict=True):
                own.append(_delays(lines, name, producer, consumer))
    found = [np.quantile(np.concatenate(own[1:]), [0.5, 0.99]) for own in delays]
    for kind, own in zip(kinds, found, strict=True):
        for name, delay, most in zip(("median", "99th percentile"), own, found[0], strict=True):
            bench.show(
                f"{kind}: ms to a committed prediction at 1,000 a second, {name}", delay, ".0f", most=most
            )


def _restore(bench: Bench, address: str, topic: str, kinds: list[_Kind]) -> None:
    flights, taken = bench.test("FD001")[0], []
    _fill(address, topic, list(messages(flights.take(flights.cycles == 1), copies=1000)))
    for kind in kinds:
        with _worker(kind, address, topic) as worker:
            worker.reached("onwing_predictions_total", 100_000)
        with _worker(kind, address, topic) as worker:
            worker.reached("onwing_ready", 1)
            taken.append(worker.metric("onwing_kafka_restore_duration_seconds_sum"))
        bench.show(f"{kind}: seconds to restore 100,000 engines", taken[-1], ".1f", most=2 * taken[0])


def run(bench: Bench) -> None:
    bench.section("Kafka: one broker on loopback, four partitions, lz4")
    with ExitStack() as stack:
        if not (address := os.environ.get("ONWING_TEST_KAFKA")):
            if missing_tools():
                print("  skipped: it needs Java and Maven, or ONWING_TEST_KAFKA")
                return
            (folder := bench.folder / "kafka").mkdir()
            address = stack.enter_context(Broker(folder)).address
        release, today = versions(bench)
        kinds = [_Kind(release), _Kind(today, "kafka-python"), _Kind(today, "confluent")]
        for measure in (_throughput, _latency, _restore):
            measure(bench, address, f"{bench.folder.name}{measure.__name__.replace('_', '-')}", kinds)
