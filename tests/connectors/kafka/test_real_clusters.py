"""What retention, compaction, transactional producers, quotas and policies do to a worker."""

import json
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from kafka_support import each_client, embedded
from onwing.cli.main import main
from onwing.connectors.kafka.batching import BatchLimit
from onwing.connectors.kafka.clients import TopicPartition, errors, kafka
from onwing.connectors.kafka.settings import KafkaSettings
from onwing.connectors.kafka.sink import key_of
from onwing.connectors.kafka.topics import CHANGELOG_CONFIGS, ensure_topic, facts_of
from support import as_lines, wait_until


@pytest.fixture
def lines(fleet):
    return as_lines(fleet.train.of_engines("123456")).splitlines()[:800]


def test_input_that_is_deleted_and_made_again_is_read_from_its_start(rig, lines, model):
    def replace(with_lines):
        rig.admin.delete_topics([rig.readings])
        wait_until(lambda: rig.readings not in rig.admin.list_topics() and not rig.offsets())
        rig.create(rig.readings, 1)
        producer = rig.owned(rig.cluster.producer())
        for line in with_lines:
            producer.send(rig.readings, line, key_of(line))
        producer.flush()

    rig.create(rig.readings, 1)
    rig.send(lines[:100])
    worker = rig.worker()
    rig.caught_up()
    worker.stop()
    replace(lines[100:300])
    worker = rig.worker()
    rig.caught_up()
    for part in (lines[300:750], lines[750:]):  # Under a running worker: a longer topic, and a shorter one.
        replace(part)
        rig.caught_up()
    rig.assert_exactly(embedded(model, lines))
    assert worker.log.read_text().count("is read from its start") == 3
    assert rig.records(rig.rejects) == []


def test_topics_that_would_lose_something_are_named_at_the_start(rig, lines):
    rig.create(rig.readings, 1, cleanup_policy="compact,delete", retention_ms=86_400_000)
    rig.create(rig.predictions, 1)
    wait_until((worker := rig.worker()).is_ready)
    log = worker.log.read_text()
    for words in (
        f"{rig.readings} is compacted",
        f"{rig.readings} keeps only 1 days",
        f"{rig.predictions} keeps only 7 days",
    ):
        assert log.count(words) == 1
    assert "-alerts keeps" not in log


def change(rig, topic, **settings):
    configs = {key.replace("_", "."): str(value) for key, value in settings.items()}
    resource = kafka.admin.ConfigResource(kafka.admin.ConfigResourceType.TOPIC, topic, configs)
    assert rig.admin.alter_configs([resource])["topic"][topic] == "OK"


def stored_batches(broker, topic):
    """Whether each batch is a control batch, and whether it is empty, as the broker's cleaner has left them."""
    files = (broker.logs / f"{topic}-0").glob("*.log")
    found = []
    for path in files:
        with suppress(FileNotFoundError):
            batches = iter(kafka.record.MemoryRecords(path.read_bytes()).next_batch, None)
            found += [(batch.is_control_batch, not batch.records_count) for batch in batches]
    return found


def test_last_words_and_state_outlast_the_log_cleaner(own_broker, rig, lines, model, capsys, tmp_path):
    rig.create(rig.readings, 1, retention_ms=-1)
    rig.send(lines[:300])
    worker = rig.worker()
    rig.caught_up()
    worker.stop()
    assert facts_of(rig.admin, rig.predictions)[3:] == ("compact", None)
    assert "keeps only" not in worker.log.read_text()
    hasty = {
        "segment_ms": 100,
        "min_cleanable_dirty_ratio": 0,
        "delete_retention_ms": 0,
        "min_compaction_lag_ms": 0,
    }
    change(rig, rig.changelog, **hasty)
    for is_first in (True, False):  # A worker that died in a transaction, and the one that took up its id.
        producer = rig.owned(rig.cluster.producer(transactional_id=f"{rig.group}-dead"))
        producer.init_transactions()
        if is_first:
            producer.begin_transaction()
            producer.send(rig.changelog, None, b"1", partition=0).get(60)
    worker, sent = rig.worker(), 300

    # Once none of its records is left, that transaction's marker is emptied, and kept.
    def is_emptied():
        nonlocal sent
        rig.send(lines[sent : (sent := sent + 6)])
        time.sleep(0.3)
        return (True, True) in stored_batches(own_broker, rig.changelog)

    wait_until(is_emptied, 25)
    worker.stop()
    rig.send(lines[sent:])
    worker = rig.worker()
    rig.assert_exactly(expected := embedded(model, lines))

    (tmp_path / "fleet.csv").write_text("engine,cycles_per_day\n1,4\n")
    assert (
        main(["plan", "--source", rig.url(rig.predictions), "--fleet", str(tmp_path / "fleet.csv"), "--json"])
        == 0
    )
    cycles = {each["engine"]: each["cycle"] for each in json.loads(capsys.readouterr().out)["engines"]}
    assert cycles == {engine: json.loads(own[-1])["cycle"] for engine, own in expected.items()}


@each_client
def test_idle_partition_of_a_transactional_producer_may_be_emptied(rig, lines, model):
    rig.create(rig.readings, 1)
    worker, producer = rig.worker(), rig.owned(rig.cluster.producer(transactional_id=f"{rig.group}-upstream"))
    producer.init_transactions()
    for part, end in (
        (lines[:100], producer.commit_transaction),
        (lines[400:450], producer.abort_transaction),
    ):
        producer.begin_transaction()
        for line in part:
            producer.send(rig.readings, line, key_of(line))
        producer.flush()
        end()
    wait_until(lambda: [each.offset for each in rig.offsets().values()] == [152])
    worker.stop()
    rig.admin.delete_records({TopicPartition(rig.readings, 0): 152})
    rig.send(lines[100:])
    rig.worker()
    rig.assert_exactly(embedded(model, lines))


@each_client
def test_transaction_timeout_that_the_broker_refuses_stops_the_worker(rig):
    rig.create(rig.readings, 1)
    refusal = rig.worker(transaction_seconds=3600).refusal()
    assert "InvalidTransactionTimeout" in refusal
    assert "lower [kafka] transaction_seconds" in refusal


def test_setting_that_a_cluster_refuses_is_left_out(rig):
    def create_topics(topics):
        if any("segment.bytes" in each["configs"] for each in topics.values()):
            raise errors.PolicyViolationError("Config property 'segment.bytes' is not allowed")
        return rig.admin.create_topics(topics)

    asked = ("describe_topics", "describe_configs", "wait_for_topics")
    managed = SimpleNamespace(
        create_topics=create_topics, **{name: getattr(rig.admin, name) for name in asked}
    )
    assert (
        ensure_topic(managed, rig.changelog, 1, KafkaSettings(), CHANGELOG_CONFIGS).cleanup_policy
        == "compact"
    )
    too_small = [CHANGELOG_CONFIGS[0] | {"segment.bytes": "1"}, CHANGELOG_CONFIGS[1]]
    assert ensure_topic(rig.admin, rig.rejects, 1, KafkaSettings(), too_small).cleanup_policy == "compact"


def test_batch_shrinks_after_a_slow_transaction_and_grows_again():
    limit = BatchLimit(2000, timeout=10)
    limit.note(2000, 15)
    assert limit.records == 500
    limit.note(500, 2)
    limit.note(3, 0.01)
    assert limit.records == 500
    for _ in range(15):
        limit.note(limit.records, 0.1)
    assert limit.records == 2000


def test_records_as_kafka_connect_writes_them_are_answered(rig, lines, model):
    rig.create(rig.readings, 1)
    producer, prefix = rig.owned(rig.cluster.producer()), b"\0\0\0\0\x07"
    for k, line in enumerate(lines[:60]):
        key = b'"%s"' % key_of(line)
        wrap = (b"%s", b'{"schema":{"type":"struct"},"payload":%s}', prefix + b"%s")[k % 3]
        producer.send(rig.readings, wrap % line, wrap % key)
    producer.send(rig.readings, lines[60], b'"other"')
    producer.send(rig.readings, prefix + b"\x02\x31\x02", b"1")
    producer.flush()
    rig.worker()
    rig.assert_exactly(embedded(model, lines[:60]))
    wrong_key, avro = (json.loads(each)["detail"] for each in rig.values(rig.rejects, 2))
    assert ('"other"' in wrong_key, "Avro" in avro) == (True, True)
