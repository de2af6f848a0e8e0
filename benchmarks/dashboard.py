"""The dashboard with 10,000 engines."""

import time
import urllib.request
from statistics import median

from onwing.connectors.follow import Line
from onwing.dashboard.board import Board
from onwing.dashboard.plans import FleetFacts
from onwing.dashboard.server import serving
from onwing.engine import Fleet
from onwing.engine.tables.fleet import Installation

from .common import Bench, seconds

_COPIES, _CYCLES = 100, 20


def run(bench: Bench) -> None:
    bench.section("Dashboard: 10,000 engines. Requests are medians of five")
    flights, board, taken = bench.test("FD001")[0], Board("bench"), 0.0
    lines = Fleet(bench.model("FD001")).update_many(flights.take(flights.cycles <= _CYCLES)).json_lines()
    for copy in range(_COPIES):
        own = [
            Line(line, time.time())
            for line in lines.replace(b'"engine":"', b'"engine":"%d~' % copy).splitlines()
        ]
        taken += seconds(lambda own=own: board.take(own))
    bench.show("predictions read a second", board.status()["predictions"] / taken, ",.0f")
    facts = FleetFacts({entry.summary.engine: Installation(1) for entry in board.entries()})
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with serving(board, "127.0.0.1:0", facts=facts) as url:
        for path in (
            "fleet?limit=5{}",
            "engine?id=0~{}",
            "changes?limit=5{}",
            "plan?spares={}",
            "fleet.csv?limit={}",
        ):
            times = (
                seconds(lambda k=k, path=path: opener.open(f"{url}api/{path.format(k)}").read())
                for k in range(1, 6)
            )
            bench.show(f"milliseconds for /api/{path.partition('?')[0]}", 1000 * median(times), ",.0f")
