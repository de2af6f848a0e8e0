"""onwing simulate"""

from pathlib import Path
from typing import Annotated, Literal

import typer


def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="A folder, or a file ending in .h5.")
    ] = Path("simulated"),
    fleet: Annotated[
        Literal["run-to-failure", "airline"],
        typer.Option(help="Engines that fail, or an airline's, which lose EGT margin and are washed."),
    ] = "run-to-failure",
    layout: Annotated[
        Literal["cmapss", "ncmapss"], typer.Option("--format", help="Which of NASA's formats.")
    ] = "cmapss",
    engines: Annotated[
        int,
        typer.Option(
            min=1,
            max=100_000,
            metavar="N",
            help="Training engines, and as many for testing; or the airline's.",
        ),
    ] = 40,
    regimes: Annotated[int, typer.Option(min=1, max=6, help="Operating regimes, in the C-MAPSS format.")] = 1,
    modes: Annotated[int, typer.Option(min=1, max=10, help="Fault modes.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other engines of the same type.")] = 0,
) -> None:
    """Write a synthetic fleet: in one of NASA's formats, or as an airline's tables."""
    import logging

    from ..engine import InputError
    from ..replay.simulation.airline import simulate_airline
    from ..replay.simulation.airline_files import write_airline
    from ..replay.simulation.run_to_failure import write_fleet
    from .terminal import print_paths

    if fleet != "airline":
        paths = write_fleet(output, layout == "ncmapss", engines, seed, regimes, modes)
    elif (layout, regimes, modes) != ("cmapss", 1, 1) or output.suffix in (".h5", ".hdf5"):
        raise InputError("an airline is a folder of CSV; leave out --format, --regimes, --modes and any .h5")
    else:
        paths = write_airline(simulate_airline(engines, seed), output)
    logging.getLogger(__name__).info("wrote a simulated fleet, which is not measured data:")
    print_paths(paths)
