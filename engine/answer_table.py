"""Predictions as the columns of a table."""

from typing import Any

import numpy as np

from .actors.outcome import Outcome
from .blueprint import Blueprint
from .columns import FLAGS, LEVEL_NAMES, P05, P50, P95, QUANTILE_NAMES
from .health.faults import SOUND, STATES
from .parameters import UNDETERMINED
from .scenario import QUANTILES

TEXT_COLUMNS = ("engine", "time", "phase", "alert", "flags", "drivers", "mode", "sensors", "model")


def _flags(bits: list[int]) -> list[str]:
    words = {each: " ".join(name for k, name in enumerate(FLAGS) if each >> k & 1) for each in set(bits)}
    return [words[each] for each in bits]


def _drivers(outcome: Outcome, blueprint: Blueprint) -> list[str]:
    shares = outcome.results.shares
    leading = np.argsort(-shares, axis=1, kind="stable")[:, : blueprint.settings.stream.drivers]
    shown = np.take_along_axis(shares, leading, axis=1) > 0
    return [", ".join(blueprint.sensors[j] for j in row) for row in map(np.compress, shown, leading)]


def _unsound_sensors(outcome: Outcome, blueprint: Blueprint) -> list[str]:
    found: list[list[str]] = [[] for _ in outcome.engines]
    states = outcome.results.sensor_states
    for row, j in np.argwhere(states != SOUND).tolist():
        found[row].append(f"{blueprint.screened[j]} {STATES[states[row, j]]}")
    return [*map(", ".join, found)]


def columns_of(outcome: Outcome, blueprint: Blueprint) -> dict[str, Any]:
    """Arrays of numbers, and lists for the `TEXT_COLUMNS`. None of them shares memory with the outcome."""
    results, summary, cycles = outcome.results, outcome.results.summary, outcome.stamps["cycle"]
    unknown = [None] * len(cycles)
    modes = [None, UNDETERMINED, *(blueprint.model.signatures.names if blueprint.model.signatures else ())]
    columns = {
        "engine": outcome.engines,
        "cycle": cycles,
        "health": summary["health"],
        "rul_mean": summary["rul_mean"],
        **{f"rul_{name}": results.quantiles[:, k] for k, name in enumerate(QUANTILE_NAMES)},
        **{f"eol_{QUANTILE_NAMES[k]}": cycles + results.quantiles[:, k] for k in (P05, P50, P95)},
        **{f"risk_{horizon}": results.risks[:, k] for k, horizon in enumerate(blueprint.horizons)},
        "alert": [LEVEL_NAMES[level] for level in summary["alert"].tolist()],
        "age": outcome.stamps["age"],
        "time": outcome.times or unknown,
        "phase": outcome.phases or unknown,
        "flags": _flags(summary["flags"].tolist()),
        "drivers": _drivers(outcome, blueprint),
        "mode": [modes[mode] for mode in summary["mode"].tolist()],
        "sensors": _unsound_sensors(outcome, blueprint),
        "cv_total": summary["cv_total"],
        "revision": outcome.stamps["revision"],
        "model": [blueprint.model.id] * len(cycles),
    }
    for k, cause in enumerate(blueprint.causes):
        own = results.causes[:, k]
        columns |= {f"{cause.name}.rul_{name}": own[name] for name in ("mean", "p05", "p50", "p95")}
        columns[f"{cause.name}.first"] = own["first"]
        if cause.limit is not None:
            columns |= {f"{cause.name}.{name}": own[name] for name in ("level", "rate")}
        if cause.limit is not None and (levels := outcome.levels):
            for h, cycles in enumerate(levels.cycles):
                ahead = levels.table[:, k, h]
                columns |= {f"{cause.name}.ahead_{cycles}_{name}": ahead[name] for name in QUANTILES}
    return {name: list(own) if name in TEXT_COLUMNS else np.array(own) for name, own in columns.items()}
