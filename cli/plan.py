"""onwing plan"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import AsJson, ConfigFile, FleetFile, Report, Spares

_ROWS_SHOWN = 50


def plan(
    source: Annotated[
        str,
        typer.Option(
            "--source",
            metavar="SOURCE",
            help="A fleet file, or predictions: -, a file, or kafka://HOST:PORT/TOPIC.",
        ),
    ] = "-",
    fleet: FleetFile = None,
    alerts: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            envvar="ONWING_ALERTS",
            help="The worker's alerts, which tell of retired engines. A fleet file needs none. "
            "Default: none, or TOPIC-alerts.",
        ),
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="Default: the latest prediction's time.")
    ] = None,
    months: Annotated[
        int | None, typer.Option(metavar="N", help="How far ahead to count. Default: 24.")
    ] = None,
    turnaround: Annotated[int | None, typer.Option(metavar="DAYS", help="In the shop. Default: 90.")] = None,
    cost_ratio: Annotated[
        float | None,
        typer.Option(metavar="N", help="What an unplanned removal costs, in planned ones. Default: 10."),
    ] = None,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Schedule at most this many a month.")
    ] = None,
    spares: Spares = None,
    utilisation: Annotated[
        float | None,
        typer.Option(
            "--utilisation",
            "--utilization",
            metavar="FACTOR",
            help="What if the fleet flies more or less: 1.2 is 20% more.",
        ),
    ] = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one table as CSV.")] = False,
    table: Annotated[
        Literal["engines", "months", "schedule"], typer.Option(help="The table for --csv.")
    ] = "engines",
    report: Report = None,
    config: ConfigFile = None,
) -> None:
    """Turn predictions into removal dates, shop load, spares and advice."""
    import logging
    import sys

    from ..connectors.endpoints import published, require_distinct
    from ..connectors.kafka.settings import is_kafka
    from ..dashboard.export import plan_csv
    from ..engine import InputError
    from ..planning import plan as make_plan
    from ..planning.databases import database_of
    from ..planning.printout import plan_lead, plan_tables
    from ..replay import read_fleet
    from .config import load_config
    from .terminal import print_csv, print_json, print_tables

    if as_json and as_csv:
        raise InputError("--json and --csv both print to standard output; choose one")
    if table == "schedule" and slots is None:
        raise InputError("there is a schedule only with --slots N; add it")
    require_distinct(source=source, alerts=alerts, fleet=fleet and str(fleet), report=report and str(report))
    settings, endings = load_config(config), alerts or (f"{source}-alerts" if is_kafka(source) else None)
    result = make_plan(
        database_of(source) or published(source, settings),
        fleet=read_fleet(fleet) if fleet else None,
        alerts=published(endings, settings, required=bool(alerts)) if endings else (),
        as_of=as_of,
        months=months,
        turnaround=turnaround,
        cost_ratio=cost_ratio,
        slots=slots,
        spares=spares,
        utilisation=utilisation,
    )
    if report:
        from ..dashboard.reports.plan import write

        write(Path(report), result)
    if as_json:
        print_json(result.model_dump_json(indent=1))
    elif as_csv:
        print_csv(plan_csv(result, table))
    else:
        print_tables(plan_lead(result), plan_tables(result, _ROWS_SHOWN))
    sys.stdout.flush()
    for note in result.notes:
        logging.getLogger(__name__).warning("%s", note)
