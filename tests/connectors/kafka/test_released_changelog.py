"""What each release left in Kafka is still taken up, and goes on to the same answers.

Each `kafka` folder under tests/formats is from that release's worker and a real broker. The worker was
stopped part of the way through `input`, which left `changelog` and `offsets`. By then one engine had been
retired, and the last message of partition 0 had been rejected. `predictions` and `alerts` are what it
published for the rest of the input, in which the retired engine flies again.
"""

import json
import re
from base64 import b64decode

import pytest
from prometheus_client.parser import text_string_to_metric_families

from onwing.connectors.kafka.clients import OffsetAndMetadata, TopicPartition, errors
from onwing.connectors.kafka.topics import identity_of
from support import ROOT, assert_close, free_port, get, parsed, wait_until

FORMATS = ROOT / "tests/formats"
FOLDERS = sorted(FORMATS.glob("v*/*/kafka"))
PARTITIONS = 2


@pytest.fixture(params=FOLDERS, ids=lambda path: "-".join(path.parts[-3:-1]))
def folder(request):
    return request.param


@pytest.fixture
def model_file(folder):
    return folder.parent / "model.json"


def stored(folder, name):
    return parsed((folder / f"{name}.jsonl").read_bytes())


def with_new_id(rig, text):
    """From version 2, the input topic's id is kept, and the one that a test makes has another."""
    return re.sub(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", identity_of(rig.admin, rig.readings).id, text)


def recreate_topics(rig, folder, without_engine=None):
    rig.create(rig.readings, PARTITIONS)
    rig.create(rig.changelog, PARTITIONS, cleanup_policy="compact")
    producer = rig.owned(rig.cluster.producer())
    sent = [
        producer.send(rig.readings, each["value"].encode(), each["key"].encode(), partition=each["partition"])
        for each in stored(folder, "input")
    ]
    for each in stored(folder, "changelog"):
        if each["key"] != without_engine:
            snapshot = each["value_base64"] and b64decode(each["value_base64"])
            headers = [(name, with_new_id(rig, text).encode()) for name, text in each["headers"].items()]
            sent.append(
                producer.send(rig.changelog, snapshot, each["key"].encode(), headers, each["partition"])
            )
    producer.flush()
    assert all(future.succeeded() for future in sent)


def recreate_offsets(rig, folder):
    offsets = {
        TopicPartition(rig.readings, each["partition"]): OffsetAndMetadata(
            each["offset"], with_new_id(rig, each["metadata"]), -1
        )
        for each in stored(folder, "offsets")
    }

    def is_committed():
        try:
            rig.admin.alter_group_offsets(rig.group, offsets)
        except errors.RetriableError:  # A broker that has just started has no coordinator yet.
            return False
        return len(rig.offsets()) == len(offsets)

    wait_until(is_committed, pause=0.1)


def published(rig, topic, count):
    rig.values(topic, count)
    records = sorted(rig.records(topic), key=lambda record: (record.partition, record.offset))
    return [json.loads(record.value) for record in records]


def assert_gives_the_released_answers(rig, folder):
    rig.caught_up()
    for name, topic in (("predictions", rig.predictions), ("alerts", f"{rig.predictions}-alerts")):
        old = stored(folder, name)
        new = published(rig, topic, len(old))
        assert_close([{key: mine[key] for key in theirs} for mine, theirs in zip(new, old, strict=True)], old)


def test_worker_goes_on_from_the_changelog_and_the_groups_offsets(rig, folder):
    recreate_topics(rig, folder)
    recreate_offsets(rig, folder)
    rig.worker()
    assert_gives_the_released_answers(rig, folder)
    assert published(rig, rig.rejects, 0) == []


def test_worker_goes_on_from_the_changelogs_header_once_the_offsets_have_expired(rig, folder):
    recreate_topics(rig, folder)
    rig.worker()
    assert_gives_the_released_answers(rig, folder)
    # A reject writes no snapshot, so the header is from before it.
    assert [reject["payload"] for reject in published(rig, rig.rejects, 1)] == ["{oops"]


def test_note_beside_the_offsets_still_shows_that_an_engine_was_lost(rig, folder):
    recreate_topics(rig, folder, without_engine="007")
    recreate_offsets(rig, folder)
    assert "1 engines where 2 were committed" in rig.worker().refusal()


@pytest.mark.parametrize("folder", FOLDERS[:1], ids=["any"])
def test_released_kafka_metrics_keep_their_types_and_labels(rig, folder):
    recreate_topics(rig, folder)
    rig.worker("--metrics", port := free_port())
    rig.caught_up()
    today = {
        family.name: (family.type, [sample.labels for sample in family.samples])
        for family in text_string_to_metric_families(get(f"http://127.0.0.1:{port}/metrics")[1])
    }
    for path in FORMATS.glob("interface/v*.json"):
        for name, released in json.loads(path.read_text())["kafka_metrics"].items():
            kind, series = today[name]
            assert kind == released["type"], name
            assert {label for labels in series for label in labels} >= set(released["labels"]), name
            for label, values in released["labels"].items():
                assert {labels[label] for labels in series} >= set(values), name
