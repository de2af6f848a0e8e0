"""Looking at topics, and making the missing ones."""

import logging
from contextlib import suppress
from typing import NamedTuple

from .clients import Client, errors, kafka
from .settings import KafkaSettings

log = logging.getLogger(__name__)

CHANGELOG_CONFIG = {
    "cleanup.policy": "compact",
    # Only closed segments are compacted, and a restore reads all that compaction has left.
    "segment.bytes": str(64 << 20),
    "segment.ms": str(3600 * 1000),
}


class TopicFacts(NamedTuple):
    name: str
    partitions: int
    largest_record: int
    cleanup_policy: str


def partition_count(admin: Client, name: str) -> int | None:
    (topic,) = admin.describe_topics([name])
    if topic["error_code"] == errors.UnknownTopicOrPartitionError.errno:
        return None
    if topic["error_code"]:
        raise errors.for_code(topic["error_code"])(name)
    return len(topic["partitions"])


def ensure_topic(
    admin: Client,
    name: str,
    partitions: int | None,
    settings: KafkaSettings,
    config: dict[str, str] | None = None,
) -> TopicFacts:
    """What is not given is left to the broker's defaults."""
    if partition_count(admin, name) is None:
        wanted = {"num_partitions": partitions or -1, "replication_factor": settings.replication_factor or -1}
        with suppress(errors.TopicAlreadyExistsError):  # Another worker was quicker.
            admin.create_topics({name: wanted | {"configs": config or {}}})
            log.info("created the topic %s", name)
        admin.wait_for_topics([name])
    resource = kafka.admin.ConfigResource(kafka.admin.ConfigResourceType.TOPIC, name)
    found = admin.describe_configs([resource], config_filter="all")["topic"][name]
    if "cleanup.policy" not in found:
        raise errors.TopicAuthorizationFailedError(f"cannot read the configuration of {name}")
    count = partition_count(admin, name) or 0
    return TopicFacts(name, count, int(found["max.message.bytes"]["value"]), found["cleanup.policy"]["value"])
