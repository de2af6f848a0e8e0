"""onwing forecast"""

from typing import Annotated

import typer

from .options import Engines, FleetPath, listed


def forecast(
    fleet: FleetPath,
    engines: Engines = None,
    ahead: Annotated[
        str | None, typer.Option(metavar="250,1000", help="Also give each limit's level so many cycles on.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a prediction a line.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV.")] = False,
) -> None:
    """Print the present forecast of each engine in a fleet file."""
    import logging
    import sys

    from ..dashboard.forecasts import forecast_csv, forecast_table, levels_tables, standings, waiting_in_words
    from ..engine import InputError
    from ..engine.errors import listing
    from ..engine.escapes import printable_data
    from ..engine.scenario import Scenario
    from ..state.reader import FleetReader
    from .terminal import print_csv, print_tables

    if as_json and as_csv:
        raise InputError("--json and --csv both print to standard output; choose one")
    reader, chosen, scenario = FleetReader(fleet), listed(engines), Scenario.of(ahead)
    every = reader.forecast(scenario) if scenario else reader.latest()[1]
    rows = standings(every, chosen)
    if as_json:
        lines = b"".join((each.latest.prediction or b"") + b"\n" for each in rows)
        sys.stdout.buffer.write(printable_data(lines.decode()).encode())
    elif as_csv:
        print_csv(forecast_csv(rows))
    elif rows:
        lead = f"{len(rows):,} engine{'s' * (len(rows) > 1)}, by model {rows[0].prediction.model}."
        print_tables(lead, [forecast_table("Forecasts, the shortest life first", rows), *levels_tables(rows)])
    else:
        print("No engine is in service.")
    sys.stdout.flush()
    for each in every:
        is_unshown = as_json or each.prediction is None
        if each.waiting and is_unshown and not each.is_retired and each.engine in (chosen or [each.engine]):
            logging.getLogger(__name__).warning(
                "engine %s: %s", listing([each.engine]), waiting_in_words(each)
            )
