"""Topics, workers and readers for the tests against a real broker."""

import json
import os
import threading
import uuid
from collections import defaultdict
from contextlib import contextmanager
from itertools import cycle

import msgspec
import pytest

from onwing.connectors.kafka.clients import Cluster, TopicPartition, discard, errors
from onwing.connectors.kafka.settings import KafkaSettings
from onwing.connectors.kafka.sink import key_of
from onwing.engine import Fleet
from support import free_port, get, running, samples, wait_until

CLIENTS = ("kafka-python", "confluent")
each_client = pytest.mark.parametrize("clients", [[each] for each in CLIENTS], ids=CLIENTS)


def by_engine(lines):
    grouped = defaultdict(list)
    for line in lines:
        grouped[msgspec.json.decode(line)["engine"]].append(line)
    return dict(grouped)


def embedded(model, lines):
    return by_engine(Fleet(model).update_many(map(json.loads, lines)).json_lines().splitlines())


class Rig:
    def __init__(
        self, address, model_file, folder, stack, session_seconds, clients=("kafka-python",), start=running
    ):
        """Its workers take the `clients` in turn."""
        self._clients, self._start = cycle(clients), start
        self.address, self._model_file, self._folder, self._stack = address, model_file, folder, stack
        self.group, self.session_seconds = f"test-{uuid.uuid4().hex[:8]}", session_seconds
        self.readings, self.predictions = f"{self.group}-in", f"{self.group}-out"
        self.rejects, self.changelog = (
            f"{self.predictions}-rejects",
            f"{self.group}-{self.readings}-changelog",
        )
        self.cluster = Cluster(address.split(","), KafkaSettings(client=clients[0]))
        self.admin, self._producer = self.owned(self.cluster.admin()), self.owned(self.cluster.producer())
        self._readers = {}

    def owned(self, client):
        self._stack.callback(discard, client)
        return client

    def url(self, topic):
        return f"kafka://{self.address}/{topic}"

    def create(self, topic, partitions, **config):
        configs = {key.replace("_", "."): str(value) for key, value in config.items()}
        self.admin.create_topics(
            {topic: {"num_partitions": partitions, "configs": configs}}, wait_for_metadata=True
        )

    def send(self, lines):
        sent = [self._producer.send(self.readings, line, key_of(line)) for line in lines]
        self._producer.flush()
        assert all(future.succeeded() for future in sent)

    @contextmanager
    def load(self, lines, rate=300):
        """Send steadily while the block runs, and then the rest."""
        hurry = threading.Event()

        def feed():
            for start in range(0, len(lines), 25):
                self.send(lines[start : start + 25])
                hurry.wait(25 / rate)

        (thread := threading.Thread(target=feed)).start()
        try:
            yield
        finally:
            hurry.set()
            thread.join()

    def worker(self, *flags, **settings):
        port = free_port()
        settings = {
            "session_seconds": self.session_seconds,
            "transaction_seconds": 4,
            "client": next(self._clients),
        } | settings
        variables = {f"ONWING_KAFKA_{key.upper()}": str(value) for key, value in settings.items()}
        endpoints = (
            "--source",
            self.url(self.readings),
            "--sink",
            self.url(self.predictions),
            "--group",
            self.group,
        )
        log = self._folder / f"worker-{port}.log"
        with log.open("w") as file:
            command = "run", "--model", self._model_file, *endpoints, "--metrics", port, *flags
            process = self._stack.enter_context(
                self._start(*command, stderr=file, env=os.environ | variables)
            )
        self._stack.callback(lambda: print(log.read_text()))
        return WorkerProcess(process, f"http://127.0.0.1:{port}", log)

    def records(self, topic):
        """All that is committed to the topic so far."""
        if topic not in self._readers:
            count = wait_until(lambda: len(self.admin.describe_topics([topic])[0]["partitions"]), pause=0.1)
            consumer = self.owned(self.cluster.consumer(auto_offset_reset="earliest"))
            consumer.assign([TopicPartition(topic, k) for k in range(count)])
            self._readers[topic] = consumer, []
        consumer, found = self._readers[topic]
        for partition, end in consumer.end_offsets(list(consumer.assignment())).items():
            while consumer.position(partition) < end:
                found += [record for part in consumer.poll(timeout_ms=100).values() for record in part]
        return found

    def offsets(self):
        try:
            return self.admin.list_group_offsets(self.group)[self.group]
        except errors.RetriableError:  # A broker that has just started has no coordinator yet.
            return {}

    def caught_up(self):
        """Wait until the group has committed the whole input."""
        consumer = self.owned(self.cluster.consumer())
        ends = consumer.end_offsets(
            [TopicPartition(self.readings, k) for k in consumer.partitions_for_topic(self.readings)]
        )

        def is_done():
            offsets = self.offsets()
            return all(
                end == 0 or (key in offsets and offsets[key].offset == end) for key, end in ends.items()
            )

        wait_until(is_done, pause=0.1)

    def values(self, topic, count):
        wait_until(lambda: len(self.records(topic)) >= count, pause=0.1)
        return [record.value for record in self.records(topic)]

    def assert_exactly(self, expected):
        self.caught_up()
        found = by_engine(self.values(self.predictions, sum(map(len, expected.values()))))
        assert {engine: len(lines) for engine, lines in found.items()} == {
            e: len(lines) for e, lines in expected.items()
        }
        assert [engine for engine in expected if found[engine] != expected[engine]] == []
        assert all(record.key == key_of(record.value) for record in self.records(self.predictions))


class WorkerProcess:
    def __init__(self, process, url, log):
        self.process, self._url, self.log = process, url, log

    def metrics(self, prefix=""):
        """Those whose names begin so. To parse the whole page at each poll would take much of a core."""
        assert self.process.poll() is None, self.log.read_text()
        lines = get(f"{self._url}/metrics")[1].splitlines(keepends=True)
        return defaultdict(float, samples("".join(line for line in lines if line.startswith(prefix))))

    def wait_for(self, *key, at_least=1):
        wait_until(lambda: self.metrics(key[0])[key] >= at_least, pause=0.05)

    def is_ready(self):
        return get(f"{self._url}/readyz")[0] == 200

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0

    def refusal(self):
        assert self.process.wait(120) == 2
        assert "Traceback" not in self.log.read_text()
        return self.log.read_text().splitlines()[-1]
