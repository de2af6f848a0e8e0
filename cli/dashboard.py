"""onwing dashboard"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import ConfigFile

if TYPE_CHECKING:
    from ..connectors.config import Config
    from ..connectors.follow import Follower

_SHORTEST_TOKEN = 16


def _flag(name: str, metavar: str, text: str, **options: Any) -> Any:
    variable = f"ONWING_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", metavar=metavar, envvar=variable, help=text, **options)


def missing_extra() -> str | None:
    """The cause and the remedy, if the server's packages are not there."""
    from importlib.util import find_spec

    if find_spec("starlette") and find_spec("uvicorn"):
        return None
    return "the dashboard needs Starlette and Uvicorn; install onwing with its extra, onwing[dashboard]"


def _token(file: Path | None) -> str | None:
    from ..engine import InputError

    text = file.read_text(errors="replace") if file else os.environ.get("ONWING_TOKEN") or None
    if text is None:
        return None
    token = text.strip()
    if not (_SHORTEST_TOKEN <= len(token) <= 1024 and token.isascii() and token.isprintable()):
        raise InputError(
            f"{file or 'ONWING_TOKEN'}: a token is one line of {_SHORTEST_TOKEN} to 1024 ASCII characters; "
            "make one with `openssl rand -hex 16`"
        )
    return token


def _follower(source: str, config: "Config") -> tuple["Follower", str]:
    """With the name that the page shows."""
    from ..connectors.follow import FileFollower, PipeFollower
    from ..connectors.kafka.settings import is_kafka, parse_topic
    from ..engine import InputError

    if is_kafka(source):
        from ..connectors.kafka.follow import TopicFollower

        topic = parse_topic(source)
        return TopicFollower(topic, config.kafka), topic.name
    if source == "-":
        if os.isatty(0):
            raise InputError("no predictions are piped in; give --source FILE or kafka://HOST:PORT/TOPIC")
        return PipeFollower(os.dup(0)), "standard input"
    path = Path(source)
    if "://" in source or path.is_dir():
        raise InputError(f"{source}: no source of predictions; use -, a file, or kafka://HOST:PORT/TOPIC")
    follower = FileFollower(path) if path.is_file() else PipeFollower(os.open(path, os.O_RDONLY))
    return follower, os.fsencode(path.name).decode(errors="replace")


def _alerts_follower(alerts: str | None, source: str, config: "Config") -> "Follower | None":
    from ..connectors.follow import FileFollower
    from ..connectors.kafka.settings import is_kafka
    from ..engine import InputError

    if alerts is None:
        return _follower(f"{source}-alerts", config)[0] if is_kafka(source) else None
    if alerts == "-":
        raise InputError("--alerts cannot be standard input; give the worker's file or topic")
    if is_kafka(alerts) or "://" in alerts or Path(alerts).exists():
        return _follower(alerts, config)[0]
    return FileFollower(Path(alerts))  # The worker may be starting too.


def dashboard(
    source: Annotated[
        str, _flag("source", "SOURCE", "Predictions: -, a JSON Lines file, or kafka://HOST:PORT/TOPIC.")
    ] = "-",
    alerts: Annotated[
        str | None,
        _flag(
            "alerts",
            "SOURCE",
            "The worker's alerts, which tell of retired engines. Default: none, or TOPIC-alerts.",
        ),
    ] = None,
    listen: Annotated[
        str, _flag("listen", "HOST:PORT", "Any address but loopback needs a token.")
    ] = "127.0.0.1:8050",
    token_file: Annotated[
        Path | None, _flag("token-file", "FILE", "Ask for the token in this file. Or set ONWING_TOKEN.")
    ] = None,
    stale_hours: Annotated[
        float, _flag("stale-hours", "N", "An engine with no newer prediction is stale.", min=0)
    ] = 72,
    max_engines: Annotated[
        int, _flag("max-engines", "N", "Beyond this, the longest silent engines are dropped.", min=1)
    ] = 20_000,
    config: ConfigFile = None,
) -> None:
    """Show published predictions in a browser, as they come."""
    import logging
    import threading
    from contextlib import ExitStack, closing

    from ..connectors.service import stopped_by_signals
    from ..engine import InputError
    from .config import load_config

    if missing := missing_extra():
        raise InputError(missing)
    from ..dashboard.board import Board
    from ..dashboard.server import serving

    token, stop, settings = _token(token_file), threading.Event(), load_config(config)
    follower, name = _follower(source, settings)
    board = Board(name, max_engines, stale_hours)
    with closing(follower), stopped_by_signals(stop.set), ExitStack() as stack:
        alerts_follower = _alerts_follower(alerts, source, settings)
        url = stack.enter_context(serving(board, listen, token))
        if alerts_follower:
            stack.callback(alerts_follower.close)
            (thread := threading.Thread(target=board.follow_alerts, args=(alerts_follower, stop))).start()
            stack.callback(thread.join)
            stack.callback(stop.set)
        logging.getLogger(__name__).info("the dashboard is at %s", url)
        board.follow(follower, stop)
        stop.wait()
