"""onwing demo"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import Columns, Dates, Ignore, Sheet, layout_flags


def demo(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="Engines that ran to failure. Default: a simulated fleet."),
    ] = None,
    fleet: Annotated[
        Literal["airline", "run-to-failure"], typer.Option(help="The kind to simulate.")
    ] = "airline",
    seconds: Annotated[
        float, typer.Option(min=0, max=86_400, help="How long the replay takes on a terminal.")
    ] = 20,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
) -> None:
    """Fit a model, and watch it follow a fleet, here and in a browser."""
    from ..engine.tables.layout import Layout
    from .showcase import show_airline, show_failures

    if data is None and fleet == "airline":
        return show_airline(seconds)
    show_failures(data, seconds, Layout.of(**layout_flags(columns, ignore, dates, sheet)))
