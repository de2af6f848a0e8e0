"""onwing simulate"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="A folder, or a file ending in .h5.")
    ] = Path("simulated"),
    layout: Annotated[
        Literal["cmapss", "ncmapss"], typer.Option("--format", help="Which of NASA's formats.")
    ] = "cmapss",
    engines: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="Training engines, and as many for testing.")
    ] = 40,
    regimes: Annotated[int, typer.Option(min=1, max=6, help="Operating regimes, in the C-MAPSS format.")] = 1,
    modes: Annotated[int, typer.Option(min=1, max=10, help="Fault modes.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other engines of the same type.")] = 0,
) -> None:
    """Write a synthetic fleet in one of NASA's formats."""
    import logging

    from ..replay.simulation.run_to_failure import write_fleet

    paths = write_fleet(output, layout == "ncmapss", engines, seed, regimes, modes)
    logging.getLogger(__name__).info("wrote a simulated fleet, which is not measured data:")
    print(*paths, sep="\n")
