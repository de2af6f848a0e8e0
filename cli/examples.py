"""onwing examples"""

from pathlib import Path
from typing import Annotated

import typer


def examples(
    to: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write them.")] = Path("examples"),
) -> None:
    """Write the manual's example files. One that is there already is left as it is."""
    from ..replay.examples import write_examples
    from .terminal import print_paths

    print_paths(write_examples(to))
