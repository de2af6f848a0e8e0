"""Arguments and flags that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="CSV, xlsx, Parquet, JSON, C-MAPSS, N-CMAPSS or a fleet file.")
]
FleetPath = Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet file, such as fleet.db.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Engines = Annotated[str | None, typer.Option(metavar="1,2", help="Use only these engines.")]
EventsFile = Annotated[
    Path | None,
    typer.Option("--events", metavar="FILE", help="A table of engine, cycle and event, such as a wash log."),
]
FleetFile = Annotated[
    Path | None,
    typer.Option(
        "--fleet",
        metavar="FILE",
        envvar="ONWING_FLEET",
        help="A table of engine, and any of cycles_per_day, cycle_limit, aircraft and position.",
    ),
]
Spares = Annotated[
    int | None, typer.Option(metavar="N", min=0, envvar="ONWING_SPARES", help="The spare engines in stock.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="engine=ESN,cycle=CSN",
        help="Which column is the engine, cycle, time, phase, event, tag or value.",
    ),
]
Ignore = Annotated[list[str] | None, typer.Option("--ignore", metavar="A,B", help="Leave these columns out.")]
Dates = Annotated[
    Literal["day-first", "month-first", "year-first"] | None,
    typer.Option(help="How to read 01/02/2026, where no other date shows it."),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, where a workbook has several.")]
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


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def layout_flags(
    columns: list[str] | None, ignore: list[str] | None, dates: str | None, sheet: str | None
) -> dict[str, Any]:
    """As the arguments of `read`. A column's name may hold a comma, in quotes for --ignore."""
    named: dict[str, str] = {}
    for item in (item for flag in columns or () for item in re.split(r",(?=\s*\w+\s*=)", flag)):
        role, equals, name = item.partition("=")
        if not equals or named.setdefault(role.strip().lower(), _unquoted(name)) != _unquoted(name):
            raise typer.BadParameter(
                f'"{item}" is not ROLE=COLUMN, or repeats a role; write one such as engine=ESN,cycle=CSN.',
                param_hint="--columns",
            )
    items = (item for flag in ignore or () for item in re.findall(r'\s*"[^"]*"|[^,]+', flag))
    ignored = [_unquoted(item) for item in items if item.strip()]
    return {"columns": named or None, "ignore": ignored or None, "dates": dates, "sheet": sheet}
