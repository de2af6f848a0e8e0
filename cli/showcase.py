"""The demonstration: a fit, then a replay with a live table and the dashboard."""

import logging
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..connectors.follow import Line
from ..connectors.signals import stopped_by_signals
from ..dashboard.board import Board
from ..dashboard.service import missing_extra
from ..engine import Fleet, Model, Prediction
from ..engine.tables import notes
from ..engine.tables.layout import UNSTATED, Layout
from ..replay.holdout import Holdout, hold_out
from ..replay.scoring.backtest import backtest
from ..replay.scoring.evaluation import score_traces
from .terminal import console, progress_bar, table

log = logging.getLogger(__name__)

_ROWS = 12
_FRAMES = 200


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


def _replay(held: Holdout, model: Model, board: Board, seconds: float) -> None:
    out = console()
    ends = {life.engine: life.end for life in held.lives}
    fleet, latest = Fleet(model), {}
    with Live(console=out, auto_refresh=False) as live:
        for rows in np.array_split(np.arange(len(held.test)), _FRAMES):
            predictions = fleet.update_many(held.test.take(rows))
            board.take(Line(line, time.time()) for line in predictions.json_lines().splitlines())
            last = {engine: k for k, engine in enumerate(predictions.engines)}
            latest |= {engine: predictions[k] for engine, k in last.items()}
            live.update(_fleet_table(held.title, latest.values(), ends), refresh=True)
            time.sleep(seconds / _FRAMES if out.is_terminal else 0)
    board.ended = True
    scores = score_traces(model, backtest(model, held.test, held.lives), "").scores[-1]
    out.print(
        f"\n{scores.predictions:,} predictions for {len(held.lives)} engines that the fit did not see "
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


def show(data: Path | None, seconds: float, layout: Layout = UNSTATED) -> None:
    with notes.held(), progress_bar() as progress:
        held = hold_out(data, layout)
        model = Model.fit(held.train, progress=progress)
    board, stop = Board(held.title), threading.Event()
    with ExitStack() as stack:
        url = _serve(board, stack)
        if not url or not sys.stdout.isatty():
            return _replay(held, model, board, seconds)
        _open_browser(url)
        _replay(held, model, board, seconds)
        with stopped_by_signals(stop.set):
            log.info("the dashboard stays at %s until Ctrl-C", url)
            stop.wait()
