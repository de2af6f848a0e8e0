"""The client that [kafka] client names."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

from ...engine import InputError
from .clients import Cluster
from .interface import Member, Producer
from .python_client import PythonMember, PythonProducer
from .settings import KafkaSettings


class Clients(NamedTuple):
    member: Callable[[Cluster, str, str], Member]
    """Of a group, for a topic."""
    producer: Callable[[Cluster, int, str | None], Producer]
    """With the largest batch that its topics take, and any transactional id."""


def clients_for(settings: KafkaSettings) -> Clients:
    if settings.client == "kafka-python":
        return Clients(PythonMember, PythonProducer)
    if find_spec("confluent_kafka") is None:
        raise InputError(
            '[kafka] client = "confluent" needs confluent-kafka; install onwing with its `confluent` extra'
        )
    from .confluent_client import ConfluentMember, ConfluentProducer

    return Clients(ConfluentMember, ConfluentProducer)
