"""onwing demo"""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="Engines that ran to failure. Default: a simulated fleet."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long the replay takes on a terminal.")] = 20,
) -> None:
    """Fit a model, and watch it follow engines that it has not seen, here and in a browser."""
    from .showcase import show

    show(data, seconds)
