"""onwing evaluate"""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Backend, ConfigFile, Data, Engines, Report, SplitOption, listed

_ENGINES_SHOWN = 20


def evaluate(
    data: Data,
    model: Annotated[
        Path, typer.Option("--model", metavar="MODEL", envvar="ONWING_MODEL", help="The model file.")
    ],
    rul: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The life left after each engine's last row.")
    ] = None,
    cap: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Also score with labels capped at N cycles.")
    ] = None,
    as_json: AsJson = False,
    report: Report = None,
    engines: Engines = None,
    split: SplitOption = "test",
    backend: Backend = None,
    config: ConfigFile = None,
) -> None:
    """Score a model on recorded engines, through the same actors as `run`."""
    from ..engine import Model
    from ..replay.readers.files import read_recording
    from ..replay.readers.labels import truth_of
    from ..replay.scoring import evaluation
    from ..replay.scoring.backtest import backtest
    from ..replay.scoring.printout import evaluation_tables
    from .config import load_config
    from .terminal import print_tables

    settings, fitted = load_config(config, run={"backend": backend}), Model.load(model)
    recording = read_recording(data, split, hidden=fitted.sensors.names)
    truth = truth_of(recording, data, rul)
    chosen = set((recording.flights.of_engines(listed(engines)) if engines else recording.flights).engines)
    lives = [life for life in truth.lives if life.engine in chosen]
    traces = backtest(fitted, recording.flights, lives, settings, settings.run.backend)
    result = evaluation.evaluate(fitted, traces, truth.origin, cap)
    if report:
        from ..dashboard.reports.evaluation import write

        write(report, data.name, fitted, traces, result)
    if as_json:
        print(result.model_dump_json(indent=1))
    else:
        lead = f"Model {result.model} ({result.method}) on {result.engines} engines. Truth: {result.labels}."
        print_tables(lead, evaluation_tables(result, _ENGINES_SHOWN))
