"""onwing demo"""

from pathlib import Path
from typing import Annotated

import typer

from .options import Columns, Dates, Ignore, Sheet, layout_flags


def demo(
    data: Annotated[
        Path | None,
        typer.Argument(metavar="[DATA]", help="Engines that ran to failure. Default: a simulated fleet."),
    ] = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long the replay takes on a terminal.")] = 20,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
) -> None:
    """Fit a model, and watch it follow engines that it has not seen, here and in a browser."""
    from ..engine.tables.layout import Layout
    from .showcase import show

    show(data, seconds, Layout.of(**layout_flags(columns, ignore, dates, sheet)))
