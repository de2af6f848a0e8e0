"""A report as one HTML file that loads nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...engine.outputs import replacing, warn_of_misleading_name
from ...engine.text_table import TextTable


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[str] = ()
    tables: Sequence[TextTable] = ()


def write_report(
    path: Path, title: str, lead: str, sections: Sequence[Section], warnings: Sequence[str] = ()
) -> None:
    loader = FileSystemLoader(Path(__file__).parents[1] / "templates")
    template = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(
        "report.html"
    )
    page = template.render(title=title, lead=lead, sections=sections, warnings=warnings)
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="backslashreplace")  # A path need not be UTF-8.
    warn_of_misleading_name(path, "HTML")
