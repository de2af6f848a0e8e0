"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Data = Annotated[Path, typer.Argument(metavar="DATA", help="C-MAPSS text, N-CMAPSS HDF5, CSV or JSON Lines.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Engines = Annotated[str | None, typer.Option(metavar="1,2", help="Use only these engines.")]
EventsFile = Annotated[
    Path | None,
    typer.Option("--events", metavar="FILE", help="A table of engine, cycle and event, such as a wash log."),
]
SplitOption = Annotated[
    Literal["dev", "test", "all"], typer.Option(help="The part of an N-CMAPSS file to read.")
]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", envvar="ONWING_CONFIG", help="Settings, in TOML.")
]
Backend = Annotated[
    Literal["compiled", "reference"] | None,
    typer.Option(envvar="ONWING_BACKEND", help="compiled (the default), or the plain reference."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained HTML report.")
]


def listed(text: str | None) -> list[str]:
    """The items of a comma-separated flag."""
    return [item.strip() for item in (text or "").split(",") if item.strip()]
