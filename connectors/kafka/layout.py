"""The topics of one job, checked before any record is read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...engine import InputError
from ..sinks import Sink
from .clients import Client
from .partition import read_note
from .settings import KafkaSettings
from .topics import (
    CHANGELOG_CONFIGS,
    Identity,
    TopicFacts,
    ensure_topic,
    identity_of,
    input_warnings,
    output_configs,
    output_warnings,
)


class MissingInputError(InputError):
    def __init__(self, topic: str) -> None:
        super().__init__(f"{topic}: there is no such topic; create it, or start `onwing replay --to` first")


class ReplacedInputError(ConnectionError):
    """All that was read of the old topic and is not committed has to be dropped."""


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
    source: Identity
    changelog: TopicFacts
    outputs: dict[str, TopicFacts]
    warnings: list[str]

    @property
    def partitions(self) -> int:
        return self.source.partitions

    @property
    def largest_batch(self) -> int:
        return min(topic.largest_record for topic in (self.changelog, *self.outputs.values()))


def repartitioned(job: Job, before: int, now: int) -> InputError:
    return InputError(
        f"{job.source}: its partition count has changed from {before} to {now}, which parts engines from their state; "
        "send the history to a new topic and read that with a new --group"
    )


def require_same_input(job: Job, before: Identity, now: Identity | None) -> None:
    if now is None:
        raise MissingInputError(job.source)
    if now.id != before.id:
        raise ReplacedInputError(f"{job.source} was deleted and made again")
    if now.partitions > before.partitions:
        raise repartitioned(job, before.partitions, now.partitions)


def prepare_topics(admin: Client, job: Job, settings: KafkaSettings) -> Layout:
    if (identity := identity_of(admin, job.source)) is None:
        raise MissingInputError(job.source)
    count = identity.partitions
    for source, committed in admin.list_group_offsets(job.group)[job.group].items():
        if (
            source.topic == job.source
            and (before := read_note(committed.metadata).get("partitions", count)) != count
        ):
            raise repartitioned(job, before, count)

    changelog = ensure_topic(admin, job.changelog, count, settings, CHANGELOG_CONFIGS)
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
    outputs = {
        role: ensure_topic(admin, name, count, settings, output_configs(role))
        for role, name in topics.items()
    }
    warnings = [line for role, topic in outputs.items() for line in output_warnings(role, topic)]
    return Layout(identity, changelog, outputs, input_warnings(admin, job.source) + warnings)
