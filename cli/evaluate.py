"""onwing evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from .options import (
    AsJson,
    Backend,
    Columns,
    ConfigFile,
    Data,
    Dates,
    Engines,
    EventsFile,
    Ignore,
    Report,
    Sheet,
    SplitOption,
    layout_flags,
    listed,
)

_ENGINES_SHOWN = 20


def evaluate(
    data: Data,
    model: Annotated[
        Path, typer.Option("--model", metavar="MODEL", envvar="ONWING_MODEL", help="The model file.")
    ],
    rul: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The life left after each engine's last row, or a table of engine,end."
        ),
    ] = None,
    events: EventsFile = None,
    cap: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Also score with labels capped at N cycles.")
    ] = None,
    as_json: AsJson = False,
    report: Report = None,
    engines: Engines = None,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
    split: SplitOption = "test",
    backend: Backend = None,
    config: ConfigFile = None,
) -> None:
    """Score a model on recorded engines, through the same actors as `run`."""
    from ..engine import Model
    from ..engine.tables.notes import held
    from ..replay import evaluate as evaluate_model
    from ..replay.scoring.printout import evaluation_lead, evaluation_tables
    from .config import load_config
    from .terminal import print_tables

    settings, fitted = load_config(config, run={"backend": backend}), Model.load(model)
    with held():
        result = evaluate_model(
            fitted,
            data,
            rul=rul,
            events=events,
            **layout_flags(columns, ignore, dates, sheet),
            cap=cap,
            engines=listed(engines) if engines else None,
            split=split,
            settings=settings,
            backend=settings.run.backend,
        )
    if report:
        from ..dashboard.reports.evaluation import write

        write(report, data.name, fitted, result)
    if as_json:
        print(result.model_dump_json(indent=1))
    else:
        print_tables(evaluation_lead(result), evaluation_tables(result, _ENGINES_SHOWN))
