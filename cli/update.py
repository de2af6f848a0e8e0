"""onwing update"""

from pathlib import Path
from typing import Annotated

import typer

from .options import Columns, ConfigFile, Dates, FleetPath, Ignore, Sheet, SplitOption, layout_flags

_ROWS_SHOWN, _NOTES_SHOWN = 30, 20


def update(
    fleet: FleetPath,
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DATA]...", help="Flights or messages: new, late, repeated or corrected."),
    ] = None,
    events: Annotated[
        list[Path] | None,
        typer.Option(
            "--events", metavar="FILE", help="A table of engine, cycle and event. It may be repeated."
        ),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            "--model", metavar="FILE", help="For a new fleet file, or to step every engine by another model."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the six counts as JSON.")] = False,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    sheet: Sheet = None,
    split: SplitOption = "test",
    config: ConfigFile = None,
) -> None:
    """Take flights and events into a fleet file, in any order. It commits all of them or none."""
    import json
    import logging

    from ..connectors.endpoints import require_distinct
    from ..dashboard.forecasts import forecast_table, needing_attention, standings
    from ..engine import Model
    from ..engine.errors import listing
    from ..engine.journal.tally import taken_in
    from ..engine.tables.layout import Layout
    from ..replay.update import update as take_in
    from ..state.reader import FleetReader
    from .config import load_config
    from .terminal import print_tables

    for path in (*(data or ()), *(events or ()), *filter(None, [model])):
        require_distinct(**{"the fleet file": str(fleet), "an input": str(path)})
    layout, settings = Layout.of(**layout_flags(columns, ignore, dates, sheet)), load_config(config)
    report = take_in(
        fleet, data or (), events or (), Model.load(model) if model else None, settings, layout, split
    )
    log, notes = logging.getLogger(__name__), list(dict.fromkeys(report.notes))
    for note in notes[:_NOTES_SHOWN]:
        log.warning("%s", note)
    if len(notes) > _NOTES_SHOWN:
        log.warning("there are %d more such notes", len(notes) - _NOTES_SHOWN)
    flying = standings(FleetReader(fleet).latest()[1])
    needy = needing_attention(flying, report.levels)
    if as_json:
        print(json.dumps(report.counts))
        if needy:
            log.info("these engines need attention: %s", listing([each.latest.engine for each in needy]))
        return
    lead = f"Took in {taken_in(report.counts)}.\nEngines in service: {len(flying):,}. To look at: {len(needy):,}."
    rest = [f"`onwing forecast {fleet}` has the other {len(needy) - _ROWS_SHOWN:,}."] * (
        len(needy) > _ROWS_SHOWN
    )
    print_tables(
        lead, [forecast_table("Engines that need attention", needy[:_ROWS_SHOWN])] if needy else [], rest
    )
