"""onwing uncertainty"""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Columns, Dates, Ignore, Report, StudyFile, layout_flags


def uncertainty(
    study: StudyFile,
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this in place of the study's `data`.")
    ] = None,
    columns: Columns = None,
    ignore: Ignore = None,
    dates: Dates = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Study the compound uncertainty of some measurements."""
    from ..replay.readers.documents import read_document
    from ..studies.uncertainty.spec import Study
    from ..studies.uncertainty.study import run_study
    from ..studies.uncertainty.tables import study_tables
    from .terminal import print_json, print_tables

    flags = layout_flags(columns, ignore, dates, None) | {"data": data and str(data.resolve())}
    spec = read_document(study, Study, "docs/uncertainty.md", {key: own for key, own in flags.items() if own})
    result, inputs = run_study(spec, study.parent)
    if report:
        from ..dashboard.reports.uncertainty import write

        write(report, spec, result, inputs)
    if as_json:
        print_json(result.model_dump_json(indent=1))
    else:
        print_tables(result.title, study_tables(result).values(), result.notes)
