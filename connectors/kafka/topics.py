"""Looking at topics, and making the missing ones."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from .clients import Client, errors, kafka
from .errors import describe
from .settings import KafkaSettings

log = logging.getLogger(__name__)

_DAY_MS = 86_400_000
_COMPACT = {"cleanup.policy": "compact"}
Configs = Sequence[Mapping[str, str]]
"""The best first. A managed cluster may refuse some keys."""
CHANGELOG_CONFIGS: Configs = (
    # Only closed segments are compacted, and a restore reads all that compaction has left.
    _COMPACT | {"segment.ms": str(_DAY_MS // 24), "segment.bytes": str(64 << 20)},
    _COMPACT | {"segment.ms": str(_DAY_MS // 24)},
    _COMPACT,
)
LASTING_CONFIGS: Configs = (_COMPACT | {"min.compaction.lag.ms": str(7 * _DAY_MS)}, {})
"""Every record is kept for a week, and each engine's latest for good."""
LASTING_STREAMS = ("predictions", "alerts")
_LONG_LIFE_MS = 10 * 365 * _DAY_MS


class Identity(NamedTuple):
    partitions: int
    id: str | None
    """A topic that is deleted and made again gets another. Brokers before 2.8 have none."""


class TopicFacts(NamedTuple):
    name: str
    partitions: int
    largest_record: int
    cleanup_policy: str
    retention: str | None
    """In words, where it deletes records that are younger than an engine can be."""


def identity_of(admin: Client, name: str) -> Identity | None:
    (topic,) = admin.describe_topics([name])
    if topic["error_code"] == errors.UnknownTopicOrPartitionError.errno:
        return None
    if topic["error_code"]:
        raise errors.for_code(topic["error_code"])(name)
    return Identity(len(topic["partitions"]), str(topic.get("topic_id") or "") or None)


def partition_count(admin: Client, name: str) -> int | None:
    return found.partitions if (found := identity_of(admin, name)) else None


def facts_of(admin: Client, name: str) -> TopicFacts:
    resource = kafka.admin.ConfigResource(kafka.admin.ConfigResourceType.TOPIC, name)
    found = admin.describe_configs([resource], config_filter="all")["topic"][name]
    if "cleanup.policy" not in found:
        if partition_count(admin, name) is None:
            raise errors.UnknownTopicOrPartitionError(name)
        raise errors.TopicAuthorizationFailedError(f"cannot read the configuration of {name}")
    age, size = (int(found.get(key, {}).get("value") or -1) for key in ("retention.ms", "retention.bytes"))
    retention = (
        f"{age / _DAY_MS:.3g} days" if 0 <= age < _LONG_LIFE_MS else f"{size:,} bytes" if size >= 0 else None
    )
    policy, largest = found["cleanup.policy"]["value"], int(found["max.message.bytes"]["value"])
    return TopicFacts(
        name, partition_count(admin, name) or 0, largest, policy, retention if "delete" in policy else None
    )


def _create(admin: Client, name: str, shape: Mapping[str, int], configs: Configs) -> None:
    try:
        admin.create_topics({name: {**shape, "configs": dict(configs[0])}})
        log.info("created the topic %s", name)
    except errors.TopicAlreadyExistsError:  # Another worker was quicker.
        pass
    except (
        errors.PolicyViolationError,
        errors.InvalidConfigurationError,
        errors.InvalidRequestError,
    ) as error:
        if len(configs) == 1:
            raise
        log.info("%s was refused (%s); trying with fewer settings", name, describe(error))
        _create(admin, name, shape, configs[1:])


def ensure_topic(
    admin: Client, name: str, partitions: int | None, settings: KafkaSettings, configs: Configs = ({},)
) -> TopicFacts:
    """What is not given is left to the broker's defaults."""
    if partition_count(admin, name) is None:
        shape = {"num_partitions": partitions or -1, "replication_factor": settings.replication_factor or -1}
        _create(admin, name, shape, configs)
        admin.wait_for_topics([name])
        return _facts_of_new(admin, name)
    return facts_of(admin, name)


def _facts_of_new(admin: Client, name: str) -> TopicFacts:
    """The broker that is asked may not have heard of it yet."""
    for _ in range(20):
        with suppress(errors.UnknownTopicOrPartitionError, errors.TopicAuthorizationFailedError):
            return facts_of(admin, name)
        time.sleep(0.1)
    return facts_of(admin, name)


def output_configs(stream: str) -> Configs:
    return LASTING_CONFIGS if stream in LASTING_STREAMS else ({},)


def output_warnings(stream: str, topic: TopicFacts) -> list[str]:
    if stream not in LASTING_STREAMS or not topic.retention:
        return []
    return [
        f"{topic.name} keeps only {topic.retention}, so the dashboard and the plan will lose the last word on an "
        f"engine that stops flying; set cleanup.policy=compact and min.compaction.lag.ms={7 * _DAY_MS}"
    ]


def input_warnings(admin: Client, name: str) -> list[str]:
    try:
        topic = facts_of(admin, name)
    except errors.TopicAuthorizationFailedError:
        return [
            f"{name}: it cannot be checked for compaction and retention; give this user DescribeConfigs on it"
        ]
    compacted = (
        f"{name} is compacted, which deletes all but an engine's latest reading, even if they are unread, "
        "and leaves no history for --rebuild; set its cleanup.policy to delete"
    )
    short = (
        f"{name} keeps only {topic.retention}, so after --rebuild an older engine would start in mid-life; "
        "set its retention to an engine's life, or retention.ms=-1"
    )
    return [compacted] * ("compact" in topic.cleanup_policy) + [short] * bool(topic.retention)
