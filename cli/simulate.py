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

    from ..replay.simulation import run_to_failure as simulator

    is_file = output.suffix in (".h5", ".hdf5")
    by_flight = is_file or layout == "ncmapss"
    fleet = simulator.simulate(engines, seed, by_flight=by_flight, regimes=regimes, modes=modes)
    (output.parent if is_file else output).mkdir(parents=True, exist_ok=True)
    if by_flight:
        paths = [output if is_file else output / "simulated.h5"]
        simulator.write_ncmapss(fleet, paths[0])
    else:
        paths = simulator.write_cmapss(fleet, output)
    logging.getLogger(__name__).info("wrote a simulated fleet, which is not measured data:")
    print(*paths, sep="\n")
