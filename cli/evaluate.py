"""onwing evaluate"""

import os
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
    context: typer.Context,
    data: Data,
    model: Annotated[
        list[Path],
        typer.Option(
            "--model",
            metavar="MODEL",
            envvar="ONWING_MODEL",
            help="The model file. With --ahead, give two to compare them.",
        ),
    ],
    ahead: Annotated[
        str | None,
        typer.Option(metavar="250,1000", help="Score the level so many cycles on. It needs no ends."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE|CYCLE", help="Score only the forecasts made from then on.")
    ] = None,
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
    from ..engine.escapes import printable
    from ..engine.tables.notes import held
    from ..replay import evaluate as evaluate_models
    from ..replay.scoring.ahead import AheadEvaluation
    from ..replay.scoring.ahead_printout import ahead_lead, ahead_tables, ahead_verdicts
    from ..replay.scoring.printout import evaluation_lead, evaluation_tables
    from .config import load_config
    from .terminal import print_json, print_tables

    if (source := context.get_parameter_source("model")) and source.name == "ENVIRONMENT":
        model = [Path(os.environ["ONWING_MODEL"])]  # It is one path, which typer has split at any colon.
    settings, fitted = load_config(config, run={"backend": backend}), [*map(Model.load, model)]
    with held():
        result = evaluate_models(
            fitted,
            data,
            ahead=ahead,
            since=since,
            rul=rul,
            events=events,
            **layout_flags(columns, ignore, dates, sheet),
            cap=cap,
            engines=listed(engines) if engines else None,
            split=split,
            settings=settings,
            backend=settings.run.backend,
        )
    are_distinct = len({path.name for path in model}) == len(model)
    names = {
        each.id: printable(path.name if are_distinct else str(path))
        for each, path in zip(fitted, model, strict=True)
    }
    if report:
        from ..dashboard.reports import ahead as of_levels
        from ..dashboard.reports import evaluation as of_lives

        if isinstance(result, AheadEvaluation):
            of_levels.write(report, data.name, names, result)
        else:
            of_lives.write(report, data.name, fitted[0], result)
    if as_json:
        print_json(result.model_dump_json(indent=1))
    elif isinstance(result, AheadEvaluation):
        print_tables(ahead_lead(result, names), ahead_tables(result, names), ahead_verdicts(result, names))
    else:
        print_tables(evaluation_lead(result), evaluation_tables(result, _ENGINES_SHOWN))
