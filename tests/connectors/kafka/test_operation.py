"""Bad records, bad topics and other clients."""

import json
import os
import shutil
import socket
import subprocess
import sys
from collections import Counter
from contextlib import closing

import pytest

from kafka_support import CLIENTS, by_engine, each_client, embedded
from onwing.connectors.kafka.choice import clients_for
from onwing.connectors.kafka.clients import Cluster, TopicPartition, errors
from onwing.connectors.kafka.confluent_client import _translating, confluent
from onwing.connectors.kafka.settings import KafkaSettings, parse_topic
from onwing.connectors.kafka.sink import KafkaSink, key_of
from onwing.engine import InputError, maximum
from support import as_lines, onwing, wait_until


@pytest.fixture
def lines(fleet):
    return as_lines(fleet.test.of_engines("123456")).splitlines()


@each_client
def test_bad_records_are_rejected_with_their_place_and_block_nothing(rig, lines, model):
    rig.create(rig.readings, 1, max_message_bytes=8 << 20)
    rig.create(rig.rejects, 1, max_message_bytes=1000)
    producer = rig.owned(rig.cluster.producer(max_request_size=8 << 20))
    bad = [
        (b"1", None),
        (b"1", b"{oops"),
        (None, b"\xff" * 5000),
        (b"1", os.urandom(2 * maximum.MESSAGE_BYTES)),
        (b"2", lines[0]),
    ]
    for key, value in bad:
        producer.send(rig.readings, value, key)
    producer.flush()
    rig.send(lines)
    rig.worker()
    rig.assert_exactly(embedded(model, lines))
    rejects = [json.loads(value) for value in rig.values(rig.rejects, 5)]
    assert [reject["source"] for reject in rejects] == [
        {"topic": rig.readings, "partition": 0, "offset": k} for k in range(5)
    ]
    assert [reject["reason"] for reject in rejects] == ["malformed"] * 3 + ["too_large", "invalid"]
    assert (rejects[0]["payload"], rejects[1]["payload"], rejects[2]["truncated"]) == (None, "{oops", True)


def test_every_codec_is_read(rig, lines, model):
    rig.create(rig.readings, 2)
    for k, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        producer = rig.owned(Cluster([rig.address], KafkaSettings(compression=codec)).producer())
        for line in lines[50 * k : 50 * k + 50]:
            producer.send(rig.readings, line, key_of(line))
        producer.flush()
    rig.worker(compression="zstd")
    rig.assert_exactly(embedded(model, lines[:250]))


@pytest.mark.parametrize(
    ("partitions", "policy", "cause"),
    [
        (3, "compact", "has 3 partitions"),
        (2, "delete", "set it to compact"),
        (2, "compact,delete", "set it to compact"),
    ],
)
def test_unsuitable_changelog_stops_the_worker(rig, partitions, policy, cause):
    rig.create(rig.readings, 2)
    rig.create(rig.changelog, partitions, cleanup_policy=policy)
    assert cause in rig.worker().refusal()


@pytest.fixture
def caught_up(rig, lines):
    rig.create(rig.readings, 1)
    rig.send(lines[:100])
    worker = rig.worker()
    rig.caught_up()
    return worker


def test_changed_partition_count_stops_a_running_worker_and_the_next(rig, caught_up):
    rig.admin.create_partitions({rig.readings: 3})
    assert "changed from 1 to 3" in caught_up.refusal()
    assert "changed from 1 to 3" in rig.worker().refusal()


def test_offset_that_retention_removed_stops_the_worker(rig, lines, caught_up):
    caught_up.stop()
    rig.send(lines[100:200])
    rig.admin.delete_records({TopicPartition(rig.readings, 0): 150})
    assert "offset 100 is no longer in the topic" in rig.worker().refusal()


def test_deleted_changelog_stops_the_worker_until_it_is_rebuilt(rig, lines, model, caught_up):
    caught_up.stop()
    rig.admin.delete_topics([rig.changelog])
    wait_until(lambda: rig.changelog not in rig.admin.list_topics())
    assert "0 engines where 6 were committed" in rig.worker().refusal()
    rig.send(lines[100:])
    rig.worker("--rebuild")
    rig.assert_exactly(embedded(model, lines))


def test_worker_waits_for_a_broker_that_is_away_and_still_stops_when_told(rig):
    with socket.socket() as ours:  # Bound, so that nothing else is there, but not listening.
        ours.bind(("127.0.0.1", 0))
        away = f"kafka://127.0.0.1:{ours.getsockname()[1]}"
        worker = rig.worker("--source", f"{away}/in", "--sink", f"{away}/out")
        wait_until(lambda: "trying again" in worker.log.read_text())
        assert not worker.is_ready()
        worker.stop()


def test_kcat_produces_readings_and_consumes_predictions(rig, lines, model):
    if not shutil.which("kcat"):
        pytest.skip("kcat is not installed")
    rig.create(rig.readings, 3)
    keyed = b"".join(key_of(line) + b"|" + line + b"\n" for line in lines)
    subprocess.run(
        ["kcat", "-P", "-b", rig.address, "-t", rig.readings, "-K", "|"], input=keyed, check=True, timeout=60
    )
    rig.worker()
    rig.assert_exactly(expected := embedded(model, lines))
    consume = [
        "kcat",
        "-C",
        "-b",
        rig.address,
        "-t",
        rig.predictions,
        "-e",
        "-q",
        "-X",
        "isolation.level=read_committed",
    ]
    assert by_engine(subprocess.check_output(consume, timeout=60).splitlines()) == expected


def test_kafka_and_files_can_be_mixed(rig, lines, model, model_file, tmp_path):
    (data := tmp_path / "in.jsonl").write_bytes(b"\n".join(lines))
    assert (
        onwing("run", "--model", model_file, "--source", data, "--sink", rig.url(rig.predictions)).returncode
        == 0
    )
    assert by_engine(rig.values(rig.predictions, len(lines))) == embedded(model, lines)
    assert onwing("replay", data, "--to", rig.url(rig.readings)).returncode == 0
    rig.worker("--sink", tmp_path / "out.jsonl")
    rig.caught_up()
    assert by_engine((tmp_path / "out.jsonl").read_bytes().splitlines()) == embedded(model, lines)


def test_both_clients_put_a_key_in_the_same_partition(rig, fleet):
    rig.create(rig.readings, 7)
    lines = as_lines(fleet.test.take(fleet.test.cycles == 1), copies=5)
    for client in CLIENTS:
        with closing(KafkaSink(parse_topic(rig.url(rig.readings)), KafkaSettings(client=client))) as sink:
            sink.write(lines)
    places = Counter((record.key, record.partition) for record in rig.records(rig.readings))
    assert (len(places), set(places.values())) == (lines.count(b"\n"), {2})
    assert len({partition for _, partition in places}) == 7


def test_client_that_is_not_installed_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    with pytest.raises(InputError, match="`confluent` extra"):
        clients_for(KafkaSettings(client="confluent"))


def test_fatal_error_that_confluent_kafka_raises_as_a_system_error_ends_only_the_transaction():
    fenced = confluent.KafkaException(confluent.KafkaError(confluent.KafkaError._FENCED, "fenced"))
    with pytest.raises(errors.KafkaError, match="fenced"), _translating():
        raise SystemError from fenced
