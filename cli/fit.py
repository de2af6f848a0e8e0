"""onwing fit"""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from .options import (
    Columns,
    ConfigFile,
    Dates,
    Engines,
    EventsFile,
    Ignore,
    Sheet,
    SplitOption,
    layout_flags,
    listed,
)


def _limits(flags: list[str]) -> dict[str, float]:
    limits: dict[str, float] = {}
    for text in flags:
        name, _, number = (part.strip() for part in text.rpartition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not name or re.search("=.*,", name) or not math.isfinite(value):
            raise typer.BadParameter(
                f'"{text}" is not NAME=VALUE; write one such as egt_margin=0.5, with a --limit for each.',
                param_hint="--limit",
            )
        if limits.setdefault(name, value) != value:
            raise typer.BadParameter(f"{name} has two limits; give it one.", param_hint="--limit")
    return limits


def fit(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="DATA...", help="Recorded engines. A prior in the settings can do without."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="An engine comes off wing when this channel reaches it. Repeatable.",
        ),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="A,B", help="The actions in the events that end a run on wing.")
    ] = None,
    events: EventsFile = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Default: trend with --limit or --until, and otherwise calibrated. "
            "Or logistic, which is Maulana's own and less accurate.",
        ),
    ] = None,
    features: Annotated[str | None, typer.Option(metavar="A,B", help="Use exactly these sensors.")] = None,
    conditions: Annotated[
        str | None, typer.Option(metavar="A,B", help="The channels that say how an engine was flown.")
    ] = None,
    engines: Engines = None,
    censored: Annotated[
        str | None, typer.Option(metavar="3,4", help="Engines that were removed before failure.")
    ] = None,
    modes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of engines and the fault of each.")
    ] = None,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
    split: SplitOption = "dev",
    seed: Annotated[
        int | None, typer.Option(min=0, help="The same data and seed give the same model.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Fit a model to recorded engines."""
    from ..engine import Flights, InputError, Model
    from ..engine.methods.registry import method_named
    from ..engine.outputs import warn_of_misleading_name
    from ..engine.tables.layout import Layout
    from ..engine.tables.notes import held
    from ..replay.readers.files import engines_named, read_together
    from ..replay.readers.labels import read_modes
    from ..replay.scoring.fit_printout import feature_table, fit_summary
    from .config import load_config
    from .terminal import console, print_lines, progress_bar, table

    settings = load_config(config, fit={"seed": seed})
    paths, limits, actions = data or [], _limits(limit or []), listed(until)
    if method is not None:
        method_named(method)
    if until is not None and not actions:
        raise typer.BadParameter("it names no action; give one such as shop_visit.", param_hint="--until")
    if not paths and (events or not (limits and settings.fit.priors)):
        raise InputError(
            "no DATA is named; give a file of recorded engines, or for a type with no history, "
            "only --limit NAME=VALUE and a --config that has [fit.priors.NAME]"
        )
    if (
        not output.resolve().parent.is_dir()
        or output.is_dir()
        or any(output.resolve() == path.resolve() for path in [*paths, events] if path)
    ):
        raise InputError(
            f"{output}: the model cannot be written there; name a new file in a folder that exists"
        )
    layout = Layout.of(**layout_flags(columns, ignore, dates, sheet)).for_actions(actions)
    with held(), progress_bar() as progress:
        progress("Reading", 0)
        flights, own_names = (
            read_together(paths, split, [*listed(features), *limits], events, layout)
            if paths
            else (Flights.from_messages([]), {})
        )
        model = Model.fit(
            flights.of_engines(engines_named(listed(engines), own_names)) if engines else flights,
            method=method,
            limits=limits or None,
            until=actions or None,
            features=listed(features) or None,
            conditions=None if conditions is None else listed(conditions),
            censored=engines_named(listed(censored), own_names),
            modes=read_modes(modes) if modes else None,
            settings=settings,
            progress=progress,
        )
    model.save(output)
    warn_of_misleading_name(output, "JSON")
    if model.training.features:
        console().print(table(*feature_table(model)))
    print_lines([*fit_summary(model), f"Wrote {model.method.name} model {model.id} to {output}"])
