"""onwing validate"""

from typing import Annotated

import typer

from .options import AsJson, Report, StudyFile


def validate(
    study: StudyFile,
    as_json: AsJson = False,
    report: Report = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Make the cached runs again.")] = False,
) -> None:
    """Ask whether some indicators can detect each fault, and tell them apart.

    This runs the Python code that the study names.
    """
    import logging

    from ..engine import InputError

    try:
        from ..studies.validation.study import run_study
    except ModuleNotFoundError as error:
        raise InputError(
            f"`onwing validate` needs {error.name}; install onwing with its `studies` extra"
        ) from None
    from ..replay.readers.documents import read_document
    from ..studies.validation.spec import Study
    from ..studies.validation.tables import closing_notes, study_tables
    from .terminal import print_json, print_tables, progress_bar

    spec = read_document(study, Study, "docs/validation.md")
    with progress_bar() as progress:
        result = run_study(spec, study.parent, fresh, progress)
    if report:
        from ..dashboard.reports.validation import write

        write(report, spec, result)
    if as_json:
        for warning in result.warnings:
            logging.getLogger(__name__).warning(warning)
        print_json(result.model_dump_json(indent=1))
    else:
        lead = "\n".join([result.title, *(f"Warning: {warning}" for warning in result.warnings)])
        print_tables(lead, study_tables(result).values(), closing_notes(result))
