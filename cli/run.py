"""onwing run"""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import Backend, Columns, ConfigFile, Dates, Ignore, Sheet, SplitOption, layout_flags


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, envvar=f"ONWING_{name.upper()}", help=text)


def run(
    model: Annotated[str | None, _flag("model", "MODEL", "The model file.")] = None,
    source: Annotated[
        str | None,
        _flag("source", "SOURCE", "- (the default), JSON Lines, DATA, or kafka://HOST:PORT/TOPIC."),
    ] = None,
    events: Annotated[
        str | None,
        _flag("events", "FILE", "A table of engine, cycle and event, for a SOURCE that is a file."),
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
    journal: Annotated[
        bool,
        typer.Option(
            "--journal",
            envvar="ONWING_JOURNAL",
            help="Keep every message, and take late and corrected ones. --state is then a fleet file.",
        ),
    ] = False,
    group: Annotated[str | None, _flag("group", "NAME", "The Kafka consumer group. Default: onwing.")] = None,
    metrics: Annotated[
        str | None, _flag("metrics", "HOST:PORT", "Serve /metrics, /healthz and /readyz.")
    ] = None,
    backend: Backend = None,
    rebuild: Annotated[
        bool,
        typer.Option("--rebuild", help="Rebuild state from the input's start, publishing nothing twice."),
    ] = False,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
    split: SplitOption = "test",
    config: ConfigFile = None,
) -> None:
    """Answer each reading with a prediction."""
    from collections.abc import Iterator

    from ..connectors.service import serve
    from ..engine import InputError
    from ..engine.blueprint import Blueprint
    from ..engine.tables.layout import Layout
    from ..replay.stream import converted
    from .config import load_config

    flags = {"model": model, "source": source, "events": events, "sink": sink, "rejects": rejects}
    flags |= {"state": state, "alerts": alerts, "group": group, "metrics": metrics, "backend": backend}
    flags |= {"journal": journal or None}
    settings = load_config(config, run=flags | layout_flags(columns, ignore, dates, sheet))
    told = settings.run
    layout = Layout.of(told.columns, told.ignore, told.dates, told.sheet)
    if layout != Layout() and not (Path(told.source).is_file() or Path(told.source).is_dir()):
        raise InputError(
            f"--columns, --ignore, --dates and --sheet are for a data file, and {told.source} is none; "
            "name one with --source, or pipe it through `onwing replay` with them"
        )

    def convert(blueprint: Blueprint, path: Path) -> Iterator[bytes] | None:
        own = (
            layout.for_a_journal(blueprint.model.method)
            if told.journal
            else layout.for_models(blueprint.model.method)
        )
        return converted(path, blueprint.sent, split, told.events, own)

    serve(settings, rebuild, convert)
