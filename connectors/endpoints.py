"""What a source or a sink stands for: -, a file, or a Kafka topic."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..engine import InputError
from ..engine.outputs import replacing, warn_of_misleading_name
from .config import Config
from .kafka.settings import is_kafka, parse_topic
from .sinks import FileSink, Sink, StreamSink
from .sources import IterableSource, LineSource, Source

Converter = Callable[[Path], Iterable[bytes] | None]
"""From a data file to messages, or to None where the file is JSON Lines as it lies."""


def require_distinct(**endpoints: str | None) -> None:
    """A file that served twice would be overwritten while in use."""
    roles: dict[object, str] = {}
    for role, endpoint in endpoints.items():
        if endpoint and endpoint != "-":
            path = Path(str(parse_topic(endpoint)) if is_kafka(endpoint) else endpoint)
            if path.exists() and not path.is_file():
                continue
            identity = (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()
            if (other := roles.setdefault(identity, role)) != role:
                raise InputError(f"{endpoint} is both {other} and {role}; give each its own")


def _path(endpoint: str) -> Path:
    if "://" in endpoint:
        raise InputError(
            f"{endpoint}: not a place that onwing knows; use -, a file, or kafka://HOST:PORT/TOPIC"
        )
    return Path(endpoint)


def open_sink(endpoint: str, config: Config, stream: str = "readings") -> Sink:
    if is_kafka(endpoint):
        from .kafka.sink import KafkaSink

        return KafkaSink(parse_topic(endpoint), config.kafka, stream)
    if endpoint == "-":
        return StreamSink(1, "standard output")
    sink = FileSink(_path(endpoint))
    warn_of_misleading_name(sink.path, "JSON Lines")
    return sink


def open_source(
    endpoint: str,
    convert: Converter | None,
    stack: ExitStack,
    may_grow: bool = False,
    events: str | None = None,
) -> Source:
    if endpoint == "-":
        return LineSource(0, "-")
    path = _path(endpoint)
    if convert and (path.is_file() or path.is_dir()) and (lines := convert(path)) is not None:
        return IterableSource(lines, path, events)
    descriptor = os.open(path, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    return LineSource(descriptor, endpoint, path, may_grow)


def send(bursts: Iterable[Sequence[bytes]], endpoint: str, config: Config, is_live: bool = False) -> None:
    """Write messages to a sink. A file is replaced at the end, or if it `is_live`, begun again at once."""
    with ExitStack() as stack:
        if is_live or endpoint == "-" or is_kafka(endpoint):
            sink = open_sink(endpoint, config)
        else:
            sink = FileSink(stack.enter_context(replacing(_path(endpoint))))
            warn_of_misleading_name(Path(endpoint), "JSON Lines")
        stack.callback(sink.close)
        if isinstance(sink, FileSink):
            sink.cut(0)
        for burst in bursts:
            sink.write(b"\n".join(burst) + b"\n")
        sink.flush()


def published(endpoint: str, config: Config, required: bool = True) -> Iterator[bytes]:
    """The lines that a worker has written to a sink so far. A topic that is not `required` may be missing."""
    if is_kafka(endpoint):
        from .kafka.follow import committed_records

        yield from committed_records(parse_topic(endpoint), config.kafka, required)
        return
    if endpoint == "-" and os.isatty(0):
        raise InputError("no predictions are piped in; give --source FILE or kafka://HOST:PORT/TOPIC")
    if endpoint != "-" and _path(endpoint).is_dir():
        raise InputError(f"{endpoint}: a folder; name the file that is the worker's sink")
    with ExitStack() as stack:
        source = open_source(endpoint, None, stack)
        while (lines := source.read(1)) is not None:
            yield from lines
