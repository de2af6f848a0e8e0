"""Putting a dashboard together: its sources, its board and its server."""

import logging
import os
import threading
from contextlib import ExitStack, closing
from importlib.util import find_spec
from pathlib import Path

from ..connectors.follow import FileFollower, Follower, PipeFollower
from ..connectors.kafka.settings import KafkaSettings, is_kafka, parse_topic
from ..connectors.signals import stopped_by_signals
from ..engine import InputError
from ..planning.databases import NEEDS_NO_ALERTS, database_of
from .board import Board
from .plans import FleetFacts

log = logging.getLogger(__name__)


def missing_extra() -> str | None:
    """The cause and the remedy, if the server's packages are not there."""
    if find_spec("starlette") and find_spec("uvicorn"):
        return None
    return "the dashboard needs Starlette and Uvicorn; install onwing with its extra, onwing[dashboard]"


def _shown_name(path: Path) -> str:
    return os.fsencode(path.name).decode(errors="replace")


def _follower(source: str, kafka: KafkaSettings) -> tuple[Follower, str]:
    """With the name that the page shows."""
    if is_kafka(source):
        from ..connectors.kafka.follow import TopicFollower

        topic = parse_topic(source)
        return TopicFollower(topic, kafka), topic.name
    if source == "-":
        if os.isatty(0):
            raise InputError("no predictions are piped in; give --source FILE or kafka://HOST:PORT/TOPIC")
        return PipeFollower(os.dup(0)), "standard input"
    path = Path(source)
    if "://" in source or path.is_dir():
        raise InputError(f"{source}: no source of predictions; use -, a file, or kafka://HOST:PORT/TOPIC")
    follower = FileFollower(path) if path.is_file() else PipeFollower(os.open(path, os.O_RDONLY))
    return follower, _shown_name(path)


def _alerts_follower(alerts: str | None, source: str, kafka: KafkaSettings) -> Follower | None:
    if alerts is None:
        return _follower(f"{source}-alerts", kafka)[0] if is_kafka(source) else None
    if alerts == "-":
        raise InputError("--alerts cannot be standard input; give the worker's file or topic")
    if is_kafka(alerts) or "://" in alerts or Path(alerts).exists():
        return _follower(alerts, kafka)[0]
    return FileFollower(Path(alerts))  # The worker may be starting too.


def serve(
    source: str,
    alerts: str | None,
    listen: str,
    token: str | None,
    stale_hours: float,
    max_engines: int,
    kafka: KafkaSettings,
    facts: FleetFacts,
) -> None:
    """Show the source's predictions until a signal stops it."""
    if missing := missing_extra():
        raise InputError(missing)
    from .server import serving

    stop = threading.Event()
    if path := database_of(source):
        from .fleet_board import FleetBoard  # It needs POSIX, and the other sources do not.

        stored = FleetBoard(path, _shown_name(path), max_engines, stale_hours)
        if alerts:
            log.info("%s", NEEDS_NO_ALERTS)
        with stopped_by_signals(stop.set), serving(stored, listen, token, facts) as url:
            log.info("the dashboard is at %s", url)
            return stored.watch(stop)
    follower, name = _follower(source, kafka)
    board = Board(name, max_engines, stale_hours)
    with closing(follower), stopped_by_signals(stop.set), ExitStack() as stack:
        alerts_follower = _alerts_follower(alerts, source, kafka)
        url = stack.enter_context(serving(board, listen, token, facts))
        if alerts_follower:
            stack.callback(alerts_follower.close)
            (thread := threading.Thread(target=board.follow_alerts, args=(alerts_follower, stop))).start()
            stack.callback(thread.join)
            stack.callback(stop.set)
        log.info("the dashboard is at %s", url)
        board.follow(follower, stop)
        stop.wait()
