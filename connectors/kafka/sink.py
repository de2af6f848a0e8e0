"""A topic as a plain sink, for `replay` and for a worker whose source is not Kafka."""

import logging
from contextlib import closing, suppress

import msgspec

from .choice import clients_for
from .clients import Cluster
from .settings import KafkaSettings, Topic
from .topics import ensure_topic, output_configs, output_warnings

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 120


class _Keyed(msgspec.Struct):
    engine: str | None = None


_decode = msgspec.json.Decoder(_Keyed).decode


def key_of(line: bytes) -> bytes | None:
    with suppress(ValueError):
        return (_decode(line).engine or "").encode() or None


class KafkaSink:
    """Each write waits for the broker, so memory stays bounded. The producer is idempotent."""

    def __init__(self, topic: Topic, settings: KafkaSettings, stream: str = "readings") -> None:
        self._topic, self._cluster = topic, Cluster(topic.servers, settings)
        with self._cluster.explained():
            with closing(self._cluster.admin()) as admin:
                facts = ensure_topic(admin, topic.name, settings.partitions, settings, output_configs(stream))
            for warning in output_warnings(stream, facts):
                log.warning("%s", warning)
            self._producer = clients_for(settings).producer(self._cluster, facts.largest_record, None)

    def write(self, lines: bytes) -> None:
        with self._cluster.explained():
            self._producer.send_all(self._topic.name, ((key_of(line), line) for line in lines.splitlines()))
            self._producer.flush(_FLUSH_SECONDS)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        self._producer.close()
