"""The `onwing` command. Each command imports what it needs as it runs, so that --help is quick."""

import errno
import io
import os
import sys
from typing import Annotated

import typer

from . import (
    dashboard,
    demo,
    evaluate,
    examples,
    fetch,
    fit,
    forecast,
    plan,
    replay,
    run,
    schema,
    simulate,
    uncertainty,
    update,
    validate,
)
from .command import Command
from .environment import WINDOWS, is_unsupported, warn_of_unknown_variables
from .logs import start_logging

_BAD_PATH = {
    errno.ENOENT,
    errno.EISDIR,
    errno.ENOTDIR,
    errno.EACCES,
    errno.EPERM,
    errno.EROFS,
    errno.ELOOP,
    errno.ENAMETOOLONG,
}

app = typer.Typer(
    help="Tell how many cycles each engine has left, after every flight.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    fit.fit,
    update.update,
    forecast.forecast,
    replay.replay,
    run.run,
    evaluate.evaluate,
    plan.plan,
    uncertainty.uncertainty,
    validate.validate,
    dashboard.dashboard,
    demo.demo,
    simulate.simulate,
    fetch.fetch,
    examples.examples,
    schema.schema,
):
    app.command(cls=Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"onwing {version('onwing')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    log = start_logging()
    if is_unsupported(context.invoked_subcommand):
        log.error("%s", WINDOWS)
        raise typer.Exit(2)
    warn_of_unknown_variables(context.command)


def _explain(error: Exception) -> tuple[str, int] | None:
    """One line and an exit status for a failure that is no bug of ours."""
    if hasattr(error, "format_message"):  # The command line itself was wrong.
        context = getattr(error, "ctx", None)
        return f"{error.format_message()} See `{context.command_path if context else 'onwing'} --help`.", 2  # pyright: ignore[reportAttributeAccessIssue]

    from ..engine import InputError, OnwingError

    if isinstance(error, OnwingError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, ModuleNotFoundError) and error.name == "fcntl":
        return WINDOWS, 2
    if isinstance(error, MemoryError):
        return "out of memory; give it more, or a smaller input", 1
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        if error.errno in _BAD_PATH:
            return f"{place}{error.strerror}; check the path and its permissions", 2
        return f"{place}{error.strerror}; put that right and run the command again", 1
    return None


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may hold what the terminal cannot show.
    try:
        status = app(arguments or ["--help"], prog_name="onwing", standalone_mode=False)
        sys.stdout.flush()
    except (BrokenPipeError, SystemExit) as error:
        # The reader has gone, as `head` does. Typer turns that into an exit of its own.
        if not isinstance(error, BrokenPipeError) and not isinstance(error.__context__, BrokenPipeError):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        if (explained := _explain(error)) is None:
            raise
        from ..engine.escapes import printable

        print("onwing:", printable(" ".join(explained[0].splitlines())), file=sys.stderr)
        return explained[1]
    return status or 0
