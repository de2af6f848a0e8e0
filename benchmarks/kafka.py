"""A worker beside a real broker, which shares the machine with it and with the load."""

import os
import re
import subprocess
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import numpy as np

from onwing.connectors.kafka.clients import Cluster, OffsetAndMetadata, discard
from onwing.connectors.kafka.settings import KafkaSettings, parse_topic
from onwing.connectors.kafka.sink import KafkaSink, key_of
from onwing.connectors.kafka.topics import ensure_topic
from onwing.engine import Settings
from onwing.engine.actors.pool import ActorPool
from onwing.replay.stream import messages, paced
from onwing.state import snapshot
from tests.broker import Broker, free_ports, missing_tools

from .common import ONWING, Bench

SETTINGS = KafkaSettings(partitions=4)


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


@contextmanager
def _worker(bench: Bench, address: str, topic: str) -> Iterator[_Worker]:
    (port,), url = free_ports(1), f"kafka://{address}/{topic}"
    flags = "--model", bench.model_file("FD001"), "--source", url, "--sink", f"{url}-out", "--group", topic
    with subprocess.Popen(
        [*ONWING, "run", *flags, "--metrics", str(port)], stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield _Worker(process, port)
        finally:
            process.terminate()


def _bare_rate(cluster: Cluster, topic: str, count: int, outputs: list[tuple[bytes, bytes]]) -> float:
    """With the same clients, and a ready-made prediction and snapshot to send for each record."""
    with ExitStack() as stack:
        admin = stack.enter_context(closing(cluster.admin()))
        out, changelog = (ensure_topic(admin, f"{topic}-bare-{k}", 4, SETTINGS).name for k in range(2))
        consumer = cluster.consumer(group_id=f"{topic}-bare", auto_offset_reset="earliest")
        producer = cluster.producer(transactional_id=f"{topic}-bare")
        stack.callback(discard, consumer), stack.callback(discard, producer)
        consumer.subscribe([topic])
        producer.init_transactions()
        done, first = 0, None
        while done < count:
            if polled := consumer.poll(timeout_ms=1000):
                producer.begin_transaction()
                for records in polled.values():
                    for k, record in enumerate(records, done):
                        prediction, state = outputs[k % len(outputs)]
                        producer.send(out, prediction, record.key, partition=record.partition)
                        producer.send(changelog, state, record.key, partition=record.partition)
                    done += len(records)
                offsets = {
                    source: OffsetAndMetadata(records[-1].offset + 1, "", -1)
                    for source, records in polled.items()
                }
                producer.send_offsets_to_transaction(offsets, consumer.group_metadata())
                producer.commit_transaction()
                first = first or (time.perf_counter(), done)
        return (done - first[1]) / (time.perf_counter() - first[0])


def _throughput(bench: Bench, address: str, topic: str) -> None:
    flights = bench.test("FD001")[0]
    lines = list(messages(flights.take(flights.cycles <= 30), copies=100))
    _fill(address, topic, lines)
    pool, outputs = ActorPool(bench.model("FD001"), Settings()), []
    for cycle in range(1, 31):
        outcome = pool.process(pool.decoder.arrange(flights.take(flights.cycles == cycle)))
        states = (state for _, state in snapshot.take(pool, outcome.engines))
        outputs += zip(pool.json_lines(outcome).splitlines(), states, strict=True)
    bare = _bare_rate(Cluster([address], SETTINGS), topic, len(lines), outputs)
    with _worker(bench, address, topic) as worker:
        (start, first), (end, last) = (
            worker.reached("onwing_predictions_total", least) for least in (1, len(lines))
        )
    bench.show("bare transactional loop, records a second", bare, ",.0f")
    bench.show("one worker, 10,000 engines, readings a second", (last - first) / (end - start), ",.0f")
    bench.show("as a share of the bare loop", (last - first) / (end - start) / bare, least=0.5)


def _latency(bench: Bench, address: str, topic: str) -> None:
    flights, cluster = bench.test("FD001")[0], Cluster([address], SETTINGS)
    lines, sent, arrived = list(messages(flights.take(flights.cycles <= 22), copies=10)), {}, {}
    _fill(address, topic, [])
    with _worker(bench, address, topic) as worker, ExitStack() as stack:
        worker.reached("onwing_ready", 1)
        consumer, producer = cluster.consumer(auto_offset_reset="earliest"), cluster.producer()
        stack.callback(discard, consumer), stack.callback(discard, producer)
        consumer.subscribe([f"{topic}-out"])

        def send() -> None:
            for burst in paced(lines, rate=1000):
                for line in burst:
                    sent.setdefault(key_of(line), []).append(time.perf_counter())
                    producer.send(topic, line, key_of(line))
                producer.flush()

        threading.Thread(target=send, daemon=True).start()
        deadline = time.perf_counter() + 120
        while sum(map(len, arrived.values())) < len(lines) and time.perf_counter() < deadline:
            records: Any = consumer.poll(timeout_ms=100).values()
            for record in (record for part in records for record in part):
                arrived.setdefault(record.key, []).append(time.perf_counter())
    delays = 1000 * np.concatenate([np.subtract(arrived[key], times)[2:] for key, times in sent.items()])
    bench.show("at 1,000 a second, reading to committed prediction: median, ms", np.median(delays), ".0f")
    bench.show(
        "its 99th percentile, after two seconds of warming up, ms", np.quantile(delays, 0.99), ".0f", most=250
    )


def _restore(bench: Bench, address: str, topic: str) -> None:
    flights = bench.test("FD001")[0]
    _fill(address, topic, list(messages(flights.take(flights.cycles == 1), copies=1000)))
    with _worker(bench, address, topic) as worker:
        worker.reached("onwing_predictions_total", 100_000)
    with _worker(bench, address, topic) as worker:
        worker.reached("onwing_engines", 100_000)
        bench.show(
            "seconds to restore 100,000 engines, a record each",
            worker.metric("onwing_kafka_restore_duration_seconds_sum"),
            ".1f",
        )


def run(bench: Bench) -> None:
    bench.section("Kafka: one broker on loopback, four partitions, lz4")
    with ExitStack() as stack:
        if not (address := os.environ.get("ONWING_TEST_KAFKA")):
            if missing_tools():
                print("  skipped: it needs Java and Maven, or ONWING_TEST_KAFKA")
                return
            (folder := bench.folder / "kafka").mkdir()
            address = stack.enter_context(Broker(folder)).address
        for measure in (_throughput, _latency, _restore):
            measure(bench, address, f"{bench.folder.name}{measure.__name__.replace('_', '-')}")
