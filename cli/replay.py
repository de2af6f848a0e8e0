"""onwing replay"""

from typing import Annotated

import typer

from .options import (
    Columns,
    ConfigFile,
    Data,
    Dates,
    Engines,
    EventsFile,
    Ignore,
    Sheet,
    SplitOption,
    layout_flags,
    listed,
)


def replay(
    data: Data,
    to: Annotated[
        str, typer.Option(metavar="SINK", help="-, a JSON Lines file, or kafka://HOST:PORT/TOPIC.")
    ] = "-",
    events: EventsFile = None,
    engines: Engines = None,
    rate: Annotated[float | None, typer.Option(min=1e-3, metavar="N", help="Messages a second.")] = None,
    copies: Annotated[
        int, typer.Option(min=1, metavar="N", help="Fly every engine this many times over.")
    ] = 1,
    hidden: Annotated[bool, typer.Option("--hidden", help="Include N-CMAPSS's hidden channels.")] = False,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
    split: SplitOption = "test",
    config: ConfigFile = None,
) -> None:
    """Send recorded flights as a live fleet would."""

    from ..connectors.endpoints import require_distinct, send
    from ..engine.tables.notes import held
    from ..replay import read
    from ..replay.stream import messages, paced
    from .config import load_config

    settings = load_config(config)
    require_distinct(data=str(data), events=str(events) if events else None, to=to)
    with held():
        flights = read(
            data, split=split, hidden=hidden, events=events, **layout_flags(columns, ignore, dates, sheet)
        )
        if engines:
            flights = flights.of_engines(listed(engines))
    send(paced(messages(flights, copies), rate), to, settings, is_live=rate is not None)
