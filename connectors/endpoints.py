"""What a SOURCE or a SINK on the command line stands for."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..engine import Flights, InputError
from ..engine.flights import spellings
from ..replay.readers.files import Split, format_of, read
from ..replay.readers.text import is_plain, read_text
from ..replay.stream import messages
from .config import Config
from .kafka.settings import is_kafka, parse_topic
from .sinks import FileSink, Sink, StreamSink
from .sources import IterableSource, LineSource, Source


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


def open_sink(endpoint: str, config: Config) -> Sink:
    if is_kafka(endpoint):
        from .kafka.sink import KafkaSink

        return KafkaSink(parse_topic(endpoint), config.kafka)
    return StreamSink(1, "standard output") if endpoint == "-" else FileSink(_path(endpoint))


def _as_the_model_spells(flights: Flights, channels: Sequence[str]) -> Flights:
    proper = {given: wanted for wanted, given in spellings(flights.channels, channels).items()}
    return replace(flights, channels=[proper.get(name, name) for name in flights.channels])


def open_source(endpoint: str, split: Split, channels: Sequence[str], stack: ExitStack) -> Source:
    if endpoint == "-":
        return LineSource(0, "-")
    path = _path(endpoint)
    if path.is_file() or path.is_dir():
        if format_of(path) != "jsonl":
            return IterableSource(
                messages(_as_the_model_spells(read(path, split=split, hidden=channels), channels)), path
            )
        if not is_plain(path):
            return IterableSource(map(str.encode, read_text(path).split("\n")), path)
    descriptor = os.open(path, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    return LineSource(descriptor, endpoint, path)
