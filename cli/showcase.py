"""The demonstration: a fit, then a replay with a live table and the dashboard."""

import logging
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..connectors.follow import Line
from ..connectors.service import stopped_by_signals
from ..dashboard.board import Board
from ..engine import Fleet, Flights, InputError, Model, Prediction
from ..engine.training.lives import History, split_lives
from ..replay.readers.files import format_of, read, read_recording
from ..replay.readers.labels import truth_of
from ..replay.readers.recording import engine_order
from ..replay.scoring.backtest import backtest
from ..replay.scoring.evaluation import evaluate
from ..replay.simulation.run_to_failure import simulate
from .dashboard import missing_extra
from .terminal import console, progress_bar, table

log = logging.getLogger(__name__)

_ROWS = 12
_FRAMES = 200


@dataclass(frozen=True)
class Stage:
    title: str
    train: Flights
    test: Flights
    lives: list[History]


def _stage(data: Path | None) -> Stage:
    if data is None:
        fleet = simulate()
        lives = [replace(life, end=fleet.test_lives[life.engine]) for life in split_lives(fleet.test)]
        return Stage("Simulated fleet", fleet.train, fleet.test, lives)
    if format_of(data) == "hdf5":
        pair = data, data
    else:
        pair = [data.with_name(prefix + data.name.partition("_")[2]) for prefix in ("train_", "test_")]
    if data in pair and all(path.exists() for path in pair):
        recording = read_recording(pair[1], "test")
        return Stage(
            pair[1].name,
            read(pair[0], split="dev"),
            recording.flights,
            truth_of(recording, pair[1], None).lives,
        )
    flights = read(data)
    engines = sorted(set(flights.engines), key=engine_order)
    if len(engines) < 4:
        raise InputError(f"{data}: a demonstration needs four engines or more; give more, or no DATA")
    test = flights.of_engines(engines[2::4])
    lives = [life for life in split_lives(test) if life.failed]
    return Stage(
        f"{data.name}, every fourth engine",
        flights.of_engines(set(engines) - set(engines[2::4])),
        test,
        lives,
    )


def _fleet_table(title: str, latest: Iterable[Prediction], ends: dict[str, int]) -> Table:
    rows = []
    for each in sorted(latest, key=lambda each: each.rul.p50)[:_ROWS]:
        risk = each.risk["30"]
        rows.append(
            [
                each.engine,
                ", ".join(each.drivers),
                each.cycle,
                f"{each.health:.2f}",
                f"{each.rul.p50:.0f}",
                f"{each.rul.p05:.0f} to {each.rul.p95:.0f}",
                ends[each.engine] - each.cycle if each.engine in ends else "-",
                Text(f"{risk:.0%}", "red" if risk > 0.5 else "yellow" if risk > 0.05 else "green"),
            ]
        )
    header = ["engine", "drivers", "cycle", "health", "RUL", "90% interval", "truth", "risk 30"]
    return table(f"{title}: the engines nearest to failure", header, rows, text_columns=2)


def _replay(stage: Stage, model: Model, board: Board, seconds: float) -> None:
    out = console()
    ends = {life.engine: life.end for life in stage.lives}
    fleet, latest = Fleet(model), {}
    with Live(console=out, auto_refresh=False) as live:
        for rows in np.array_split(np.arange(len(stage.test)), _FRAMES):
            predictions = fleet.update_many(stage.test.take(rows))
            board.take(Line(line, time.time()) for line in predictions.json_lines().splitlines())
            last = {engine: k for k, engine in enumerate(predictions.engines)}
            latest |= {engine: predictions[k] for engine, k in last.items()}
            live.update(_fleet_table(stage.title, latest.values(), ends), refresh=True)
            time.sleep(seconds / _FRAMES if out.is_terminal else 0)
    board.ended = True
    scores = evaluate(model, backtest(model, stage.test, stage.lives), "").scores[-1]
    out.print(
        f"\n{scores.predictions:,} predictions for {len(stage.lives)} engines that the fit did not see "
        f"({scores.protocol}):\n"
        f"RMSE {scores.rmse:.1f} cycles, against {scores.baseline_rmse:.1f} by age alone. "
        f"The 90% interval held the truth {scores.coverage:.0%} of the time."
    )


def _serve(board: Board, stack: ExitStack) -> str | None:
    if missing := missing_extra():
        log.info("%s", missing)
        return None
    from ..dashboard.server import serving

    url = stack.enter_context(serving(board, "127.0.0.1:0"))
    log.info("the dashboard is at %s", url)
    return url


def _open_browser(url: str) -> None:
    # With no display, Python would start a text browser on top of the live table.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def show(data: Path | None, seconds: float) -> None:
    stage = _stage(data)
    with progress_bar() as progress:
        model = Model.fit(stage.train, progress=progress)
    board, stop = Board(stage.title), threading.Event()
    with ExitStack() as stack:
        url = _serve(board, stack)
        if not url or not sys.stdout.isatty():
            return _replay(stage, model, board, seconds)
        _open_browser(url)
        _replay(stage, model, board, seconds)
        with stopped_by_signals(stop.set):
            log.info("the dashboard stays at %s until Ctrl-C", url)
            stop.wait()
