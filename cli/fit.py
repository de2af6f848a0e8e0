"""onwing fit"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigFile, Engines, SplitOption, listed

if TYPE_CHECKING:
    from ..engine import Model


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
    from ..replay.readers.files import merged, read
    from ..replay.readers.labels import read_modes
    from .config import load_config
    from .terminal import progress_bar

    settings = load_config(config, fit={"seed": seed})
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

        def named(flag: str | None) -> list[str]:
            return [*listed(flag), *(engine for engine, own in own_names.items() if own in listed(flag))]

        model = Model.fit(
            flights.of_engines(named(engines)) if engines else flights,
            method=method,
            features=listed(features) or None,
            conditions=None if conditions is None else listed(conditions),
            censored=named(censored),
            modes=read_modes(modes) if modes else None,
            settings=settings,
            progress=progress,
        )
    model.save(output)
    describe(model, output)


def describe(model: "Model", path: Path) -> None:
    from ..engine.parameters import Regimes
    from .terminal import console, table

    training, method, out = model.training, model.method, console()
    rows = [
        (name, *(f"{part:.3f}" for part in score.model_dump().values()), "yes" * (name in training.selected))
        for name, score in training.features.items()
    ]
    out.print(
        table("Features", ["feature", "robustness", "monotonicity", "prognosability", "hybrid", "used"], rows)
    )
    failed = sum(life.failed for life in training.lives)
    out.print(
        f"Engines: {failed} that failed"
        + f", {len(training.lives) - failed} censored" * (failed < len(training.lives))
    )
    if model.correction is None:
        out.print("Conditions: no correction")
    else:
        kind = (
            f"{len(model.correction.centres)} regimes in"
            if isinstance(model.correction, Regimes)
            else "regression on"
        )
        out.print(f"Conditions: {kind} {', '.join(model.correction.conditions)}")
    counts = (
        f"{name} ({len(engines)} engines)"
        for name, engines in zip(model.signatures.names, model.signatures.engines, strict=True)
    )
    out.print(f"{'Fault modes' if model.signatures.labelled else 'Patterns of wear'}: {', '.join(counts)}")
    for line in method.describe():
        out.print(line)
    found = model.validation
    out.print(
        f"Cross-validated in {found.folds} folds of engines (every cycle, uncapped): "
        f"RMSE {found.rmse:.1f} cycles, against {found.baseline_rmse:.1f} by age alone. "
        f"90% interval: coverage {found.coverage:.1%}, mean width {found.width:.0f}."
    )
    for note in training.notes:
        out.print(note)
    out.print(f"Wrote {method.name} model {model.id} to {path}")
