"""onwing run"""

from typing import Annotated, Any

import typer

from .options import Backend, ConfigFile, SplitOption


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, envvar=f"ONWING_{name.upper()}", help=text)


def run(
    model: Annotated[str | None, _flag("model", "MODEL", "The model file.")] = None,
    source: Annotated[
        str | None,
        _flag("source", "SOURCE", "- (the default), JSON Lines, DATA, or kafka://HOST:PORT/TOPIC."),
    ] = None,
    sink: Annotated[
        str | None, _flag("sink", "SINK", "For predictions: - (the default), a file, or a Kafka topic.")
    ] = None,
    rejects: Annotated[
        str | None,
        _flag("rejects", "SINK", "For refused messages. Default: standard error, or TOPIC-rejects."),
    ] = None,
    alerts: Annotated[
        str | None, _flag("alerts", "SINK", "For changes of alert level. Default: none, or TOPIC-alerts.")
    ] = None,
    state: Annotated[
        str | None, _flag("state", "FILE", "Keep state in this SQLite file, and go on from it.")
    ] = None,
    group: Annotated[str | None, _flag("group", "NAME", "The Kafka consumer group. Default: onwing.")] = None,
    metrics: Annotated[
        str | None, _flag("metrics", "HOST:PORT", "Serve /metrics, /healthz and /readyz.")
    ] = None,
    backend: Backend = None,
    rebuild: Annotated[
        bool,
        typer.Option("--rebuild", help="Rebuild state from the input's start, publishing nothing twice."),
    ] = False,
    split: SplitOption = "test",
    config: ConfigFile = None,
) -> None:
    """Answer each reading with a prediction."""
    from functools import partial

    from ..connectors.service import serve
    from ..replay.stream import converted
    from .config import load_config

    flags = {"model": model, "source": source, "sink": sink, "rejects": rejects, "state": state}
    serve(
        load_config(
            config, run=flags | {"alerts": alerts, "group": group, "metrics": metrics, "backend": backend}
        ),
        rebuild,
        partial(converted, split=split),
    )
