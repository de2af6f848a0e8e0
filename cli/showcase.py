"""The demonstration: a fit, then a replay or nightly updates, with a live table and the dashboard."""

import logging
import os
import sys
import tempfile
import threading
import time
import webbrowser
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path

from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..connectors.follow import Line
from ..connectors.signals import stopped_by_signals
from ..dashboard.board import Board
from ..dashboard.fleet_board import FleetBoard
from ..dashboard.plans import FleetFacts
from ..dashboard.service import missing_extra
from ..engine import Fleet, Flights, Model, Prediction
from ..engine.journal.tally import taken_in
from ..engine.tables import notes
from ..engine.tables.layout import UNSTATED, Layout
from ..planning import plan
from ..planning.printout import engine_table, plan_lead
from ..replay.holdout import hold_out
from ..replay.scoring.backtest import backtest
from ..replay.scoring.evaluation import score_traces
from ..replay.simulation.airline import simulate_airline, thinned
from ..replay.stream import in_parts
from ..state import FleetFile
from .nights import nightly_exports
from .terminal import console, print_tables, progress_bar, table

log = logging.getLogger(__name__)

_ROWS = 12
_FRAMES = 200
_EVERY = 10
"""The airline's engines are read at one flight in so many, which keeps the demonstration short."""
_NIGHTS, _LOG_DELAY = 60, 7


def _fleet_table(title: str, latest: Iterable[Prediction], ends: dict[str, int]) -> Table:
    rows, horizon = [], ""
    for each in sorted(latest, key=lambda each: each.rul.p50)[:_ROWS]:
        horizon, risk = list(each.risk.items())[-1]
        rows.append(
            [
                each.engine,
                ", ".join(each.drivers),
                f"{each.cycle:,}",
                f"{each.health:.2f}",
                f"{each.rul.p50:,.0f}",
                f"{each.rul.p05:,.0f} to {each.rul.p95:,.0f}",
                f"{ends[each.engine] - each.cycle:,}" if each.engine in ends else "-",
                Text(f"{risk:.0%}", "red" if risk > 0.5 else "yellow" if risk > 0.05 else "green"),
            ]
        )
    header = ["engine", "drivers", "cycle", "health", "RUL", "90% interval", "truth", f"risk {horizon}"]
    return table(f"{title}: the engines nearest to their end", header, rows, text_columns=2)


def _play(tables: Iterable[Table], count: int, seconds: float) -> None:
    out, started = console(), time.monotonic()
    with Live(console=out, auto_refresh=False) as live:
        for frame, shown in enumerate(tables, 1):
            live.update(shown, refresh=True)
            time.sleep(max(started + seconds * frame / count - time.monotonic(), 0) * out.is_terminal)


def _replayed(flights: Flights, ends: dict[str, int], model: Model, board: Board) -> Iterator[Table]:
    fleet, latest = Fleet(model), {}
    for part in in_parts(flights, _FRAMES):
        predictions = fleet.update_many(part)
        board.take(Line(line, time.time()) for line in predictions.json_lines().splitlines())
        board.take_alerts(Line(alert.model_dump_json().encode(), time.time()) for alert in predictions.alerts)
        last = {engine: k for k, engine in enumerate(predictions.engines)}
        latest |= {engine: predictions[k] for engine, k in last.items()}
        yield _fleet_table(board.source, latest.values(), ends)
    board.ended = True


def _updated(
    file: FleetFile,
    exports: Mapping[date, Flights],
    ends: dict[str, int],
    board: FleetBoard,
    counts: Counter[str],
) -> Iterator[Table]:
    for day, export in exports.items():
        counts.update(file.update_many(export).counts)
        board.poll()
        yield _fleet_table(f"{board.source}, {day}", file.forecast(), ends)


def _serve(board: Board, facts: FleetFacts, stack: ExitStack) -> str | None:
    if missing := missing_extra():
        log.info("%s", missing)
        return None
    from ..dashboard.server import serving

    url = stack.enter_context(serving(board, "127.0.0.1:0", facts=facts))
    log.info("the dashboard is at %s", url)
    return url


def _open_browser(url: str) -> None:
    # With no display, Python would start a text browser on top of the live table.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


@contextmanager
def _on_show(board: Board, facts: FleetFacts, page: str = "") -> Iterator[None]:
    """On a terminal, the dashboard opens before the block, and stays after it."""
    stop = threading.Event()
    with ExitStack() as stack:
        url = _serve(board, facts, stack)
        if is_watched := url and sys.stdout.isatty():
            _open_browser(f"{url}{page}")
        yield
        if is_watched:
            with stopped_by_signals(stop.set):
                log.info("the dashboard stays at %s until Ctrl-C", url)
                stop.wait()


def show_failures(data: Path | None, seconds: float, layout: Layout = UNSTATED) -> None:
    with notes.held(), progress_bar() as progress:
        held = hold_out(data, layout)
        model = Model.fit(held.train, progress=progress)
    with _on_show(board := Board(held.title), FleetFacts()):
        ends = {life.engine: life.end for life in held.lives}
        _play(_replayed(held.test, ends, model, board), _FRAMES, seconds)
        scores = score_traces(model, backtest(model, held.test, held.lives), "").scores[-1]
        console().print(
            f"\n{scores.predictions:,} predictions for {len(held.lives)} engines that the fit did not see "
            f"({scores.protocol}):\n"
            f"RMSE {scores.rmse:.1f} cycles, against {scores.baseline_rmse:.1f} by age alone. "
            f"The 90% interval held the truth {scores.coverage:.0%} of the time."
        )


def show_airline(seconds: float) -> None:
    first_day = date.today() - timedelta(_NIGHTS - 1)
    with progress_bar() as progress:
        airline = simulate_airline(as_of=first_day.isoformat())
        history = thinned(airline.history, _EVERY)
        model = Model.fit(history, limits={"egt_margin": 0}, progress=progress)
    exports = nightly_exports(airline, first_day, _NIGHTS, _EVERY, _LOG_DELAY)
    facts, counts = FleetFacts(airline.fleet, len(airline.fleet) // 10), Counter[str]()
    with tempfile.TemporaryDirectory(prefix="onwing-demo-") as folder:
        file = FleetFile(Path(folder, "fleet.db"), model)
        file.update_many(history)
        log.info("the fleet file is %s, until the demo ends", file.path)
        with _on_show(board := FleetBoard(file.path, "Simulated airline"), facts, "?view=plan"):
            _play(_updated(file, exports, airline.ends, board, counts), _NIGHTS, seconds)
            result = plan(file, fleet=facts.table, spares=facts.spares)
            _, header, rows = engine_table(result, _ROWS, brief=True)
            print_tables(
                f"\n{_NIGHTS} nightly updates, with the maintenance log {_LOG_DELAY} days late, "
                f"took in {taken_in(counts)}.\n{plan_lead(result)}",
                [("Simulated airline: the next removals", header, rows)],
            )
