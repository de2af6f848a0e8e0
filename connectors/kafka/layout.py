"""The topics of one job, checked before any record is read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...engine import InputError
from ..sinks import Sink
from .clients import Client
from .partition import read_note
from .settings import KafkaSettings
from .topics import CHANGELOG_CONFIG, TopicFacts, ensure_topic, partition_count


class MissingInputError(InputError):
    pass


@dataclass(frozen=True)
class Job:
    source: str
    group: str
    changelog: str
    outputs: Mapping[str, str | Sink]
    """For each of an answer's streams: a topic, which is in the transaction, or another sink, which is not."""
    rebuild: bool = False


@dataclass(frozen=True)
class Layout:
    partitions: int
    changelog: TopicFacts
    outputs: dict[str, TopicFacts]

    @property
    def largest_batch(self) -> int:
        return min(topic.largest_record for topic in (self.changelog, *self.outputs.values()))


def repartitioned(job: Job, before: int, now: int) -> InputError:
    return InputError(
        f"{job.source}: its partition count has changed from {before} to {now}, which parts engines from their state; "
        "send the history to a new topic and read that with a new --group"
    )


def prepare_topics(admin: Client, job: Job, settings: KafkaSettings) -> Layout:
    if (count := partition_count(admin, job.source)) is None:
        raise MissingInputError(
            f"{job.source}: there is no such topic; create it, or start `onwing replay --to` first"
        )
    for source, committed in admin.list_group_offsets(job.group)[job.group].items():
        if (
            source.topic == job.source
            and (before := read_note(committed.metadata).get("partitions", count)) != count
        ):
            raise repartitioned(job, before, count)

    changelog = ensure_topic(admin, job.changelog, count, settings, CHANGELOG_CONFIG)
    if changelog.partitions != count:
        raise InputError(
            f"{job.changelog}: the changelog has {changelog.partitions} partitions and {job.source} has {count}; "
            "delete the changelog and start with --rebuild"
        )
    if changelog.cleanup_policy != "compact":
        raise InputError(
            f"{job.changelog}: its cleanup.policy is {changelog.cleanup_policy}, which deletes state; "
            "set it to compact"
        )
    topics = {role: name for role, name in job.outputs.items() if isinstance(name, str)}
    return Layout(
        count, changelog, {role: ensure_topic(admin, name, count, settings) for role, name in topics.items()}
    )
