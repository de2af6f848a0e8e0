"""What a command prints: tables, lines, data and progress bars. No name in them can steer a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..engine.escapes import printable, printable_data


def console(stderr: bool = False) -> Console:
    """Names come from data, so nothing is read as markup. Away from a terminal, nothing is wrapped."""
    plain = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_lines(lines: Iterable[str]) -> None:
    out = console()
    for line in lines:
        out.print(printable(line))


def print_paths(paths: Iterable[Path]) -> None:
    for path in paths:
        print(printable(str(path)))


def print_json(text: str) -> None:
    print(printable_data(text))


def print_csv(text: str) -> None:
    """CSV has no escapes, so a file or a pipe gets each name as it is."""
    sys.stdout.write(printable_data(text) if sys.stdout.isatty() else text)


def table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> Table:
    result = Table(
        title=Text(printable(title), "bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        min_width=min(len(title), 78),
    )
    for k, name in enumerate(header):
        result.add_column(
            Text(printable(name)), justify="left" if k < text_columns else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*(cell if isinstance(cell, Text) else Text(printable(str(cell))) for cell in row))
    return result


def print_tables(
    lead: str, tables: Iterable[tuple[str, Sequence[str], Sequence[Sequence[str]]]], notes: Sequence[str] = ()
) -> None:
    print_lines([*lead.split("\n"), ""])
    for title, header, rows in tables:
        console().print(table(title, header, rows))
    print_lines(notes)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal, on standard error.

    Elsewhere each step gets a line once some work is done, so that a mistake found at the start is the only line.
    """
    errors = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task, printed = bar.add_task("", total=1), ""

        def report(step: str, done: float) -> None:
            nonlocal printed
            step = printable(step)
            if not errors.is_terminal and done > 0 and step != printed:
                printed = step
                errors.print(f"{step}...")
            bar.update(task, description=step, completed=done)

        yield report
