"""onwing fetch"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def fetch(
    name: Annotated[Literal["cmapss", "ncmapss"], typer.Argument(help="ncmapss takes tens of gigabytes.")],
    to: Annotated[
        Path, typer.Option("--to", "--output", "-o", metavar="FOLDER", help="Where the files go.")
    ] = Path("data"),
    url: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A mirror of NASA's archive.")] = None,
) -> None:
    """Download one of NASA's data sets."""
    from ..replay import fetch as archives
    from .terminal import print_paths, progress_bar

    with progress_bar() as progress:
        paths = archives.fetch(name, to, url, progress)
    print_paths(paths)
