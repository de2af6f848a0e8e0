import json
import time
from contextlib import ExitStack

import pytest

from onwing.connectors.follow import Line
from onwing.dashboard.board import Board
from onwing.dashboard.server import serving

SPREAD = {"p05": 0.7, "p10": 0.8, "p25": 0.9, "p50": 1, "p75": 1.1, "p90": 1.2, "p95": 1.3}


def prediction(engine="1", cycle=1, left=100, **fields):
    """A made-up line, with only the fields that every worker publishes."""
    variation = {"cv_total": 0.03, "cv_measured": 0.02, "cv_pedigree": 0.01, "cv": {"egt": 0.02}}
    content = {
        "schema": 1,
        "engine": engine,
        "cycle": cycle,
        "age": cycle,
        "time": None,
        "model": "9f2c41d7",
        "flags": [],
        "health": left / (left + cycle),
        "rul": {name: left * factor for name, factor in SPREAD.items()},
        "risk": {"10": min(1, 2 / left), "30": min(1, 10 / left)},
        "filter": {"alpha": 4, "beta": -0.05, "baseline": 0, "ceiling": 1},
        "drivers": {"egt": 0.6, "fuel": 0.3},
        "uncertainty": {"cycles": 12, "correlations": [], **variation},
    }
    return json.dumps(content | fields).encode()


@pytest.fixture
def line():
    return prediction


class Site:
    def __init__(self, board, url):
        self.board, self.url = board, url

    def take(self, *lines, hours_ago=0):
        self.board.take(Line(line, time.time() - 3600 * hours_ago) for line in lines)

    def alert(self, engine, cycle, previous, event=None):
        line = json.dumps({"engine": engine, "cycle": cycle, "previous": previous, "event": event})
        self.board.take_alerts([Line(line.encode(), 0)])

    def add(self, *arguments, **fields):
        self.take(prediction(*arguments, **fields))


@pytest.fixture
def serve():
    def start(token=None, **options):
        board = Board("test", **options)
        return Site(board, stack.enter_context(serving(board, "127.0.0.1:0", token)))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def site(serve):
    return serve()


@pytest.fixture
def odd_ids():
    return ["007", "a/b", "..", "a\"b'c", "<b>x</b>", "é 引擎 🛩", "a+b &c=%2F#?", " 1  2"]
