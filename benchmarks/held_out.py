"""Alerts and modes on C-MAPSS's training engines, which run to failure, each predicted by a model that never saw it."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from onwing.engine import Fleet
from onwing.engine.columns import LEVEL_NAMES
from onwing.engine.parameters import UNDETERMINED
from onwing.engine.predictions import Predictions

from .common import CMAPSS, FOLDS, Bench


def _steady_modes(answer: Predictions) -> list[bool]:
    """For each engine, whether a mode is named 30 cycles before failure, and is the one named at failure."""
    rows = defaultdict(list)
    for row, engine in enumerate(answer.engines):
        rows[engine].append(row)
    named = [(answer[each[-31]].mode, answer[each[-1]].mode) for each in rows.values()]
    return [early == last and last not in (None, UNDETERMINED) for early, last in named]


def run(bench: Bench) -> None:
    notice, lowered, flapping, steady, patterns = [], [], [], [], []
    for name in CMAPSS:
        for model, flights in bench.folds(name):
            alerts = defaultdict(list)
            answer = Fleet(model).update_many(flights)
            if name == "FD003":
                steady += _steady_modes(answer)
                patterns.append(len(model.signatures.names))
            for alert in answer.alerts:
                alerts[alert.engine].append(alert)
            for engine, life in Counter(flights.engines).items():
                notice.append(
                    next((life - alert.cycle for alert in alerts[engine] if alert.level == "critical"), -1)
                )
                steps = [LEVEL_NAMES.index(a.level) > LEVEL_NAMES.index(a.previous) for a in alerts[engine]]
                lowered.append(not all(steps))
                pairs = pairwise(zip(steps, alerts[engine], strict=True))
                flapping.append(
                    any(up and not was_up and b.cycle - a.cycle <= 10 for (was_up, a), (up, b) in pairs)
                )
    bench.section(
        f"Alerts: the {len(notice)} training engines of the four C-MAPSS sets, in {FOLDS} folds, default settings"
    )
    bench.show(
        "a critical alert 10 or more cycles before failure",
        np.mean(np.array(notice) >= 10),
        ".1%",
        least=0.99,
    )
    bench.show("a critical alert over 80 cycles early", np.mean(np.array(notice) > 80), ".1%", most=0.02)
    bench.show("median cycles of notice", np.median(notice), ".0f")
    bench.show("engines whose level is ever lowered", np.mean(lowered), ".1%")
    bench.show(
        "engines whose level is lowered and raised again within 10 cycles",
        np.mean(flapping),
        ".1%",
        most=0.01,
    )
    bench.section("Modes: FD003's training engines in the same folds, without labels")
    bench.show("folds that find two patterns of wear", np.mean(np.array(patterns) == 2), ".0%", least=1)
    bench.show(
        "engines whose mode 30 cycles before failure is the one at failure", np.mean(steady), ".1%", least=0.9
    )
