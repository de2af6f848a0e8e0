"""onwing fit"""

from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Engines, SplitOption, listed


def fit(
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Engines that ran to failure.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="calibrated, or logistic, which is Maulana's own and less accurate."
        ),
    ] = "calibrated",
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
    split: SplitOption = "dev",
    seed: Annotated[
        int | None, typer.Option(min=0, help="The same data and seed give the same model.")
    ] = None,
    config: ConfigFile = None,
) -> None:
    """Fit a model to recorded engines."""
    from ..engine import InputError, Model
    from ..engine.methods.registry import method_named
    from ..replay.readers.files import engines_named, merged, read
    from ..replay.readers.labels import read_modes
    from ..replay.scoring.fit_printout import feature_table, fit_summary
    from .config import load_config
    from .terminal import console, progress_bar, table

    settings = load_config(config, fit={"seed": seed})
    method_named(method)
    if (
        not output.resolve().parent.is_dir()
        or output.is_dir()
        or any(output.resolve() == path.resolve() for path in data)
    ):
        raise InputError(
            f"{output}: the model cannot be written there; name a new file in a folder that exists"
        )
    with progress_bar() as progress:
        progress("Reading", 0)
        flights, own_names = merged([read(path, split=split, hidden=listed(features)) for path in data])
        model = Model.fit(
            flights.of_engines(engines_named(listed(engines), own_names)) if engines else flights,
            method=method,
            features=listed(features) or None,
            conditions=None if conditions is None else listed(conditions),
            censored=engines_named(listed(censored), own_names),
            modes=read_modes(modes) if modes else None,
            settings=settings,
            progress=progress,
        )
    model.save(output)
    out = console()
    out.print(table(*feature_table(model)))
    out.print("\n".join([*fit_summary(model), f"Wrote {model.method.name} model {model.id} to {output}"]))
