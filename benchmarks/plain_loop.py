"""The yardstick: one message at a time, through `json` and the plain actor on river, filterpy and scipy."""

import json
import math
from collections.abc import Iterable, Iterator

import numpy as np

from onwing.engine import Model, Settings
from onwing.engine.actors.reference import ReferenceBackend
from onwing.engine.actors.table import ActorTable, actor_parts
from onwing.engine.blueprint import Blueprint
from onwing.engine.columns import FLAGS, QUANTILE_NAMES, STAMP, Results
from onwing.engine.health.faults import STATES


def _prediction(reading: dict, results: Results, blueprint: Blueprint) -> dict:
    summary, rul = results.summary[0], dict(zip(QUANTILE_NAMES, results.quantiles[0].tolist(), strict=True))
    shares = sorted(
        zip(blueprint.sensors, results.shares[0].tolist(), strict=True), key=lambda item: -item[1]
    )
    cvs = dict(zip(blueprint.windowed, results.cvs[0].tolist(), strict=True))
    return {
        "schema": 1,
        "engine": reading["engine"],
        "cycle": reading["cycle"],
        "time": reading.get("time"),
        "model": blueprint.model.id,
        "flags": [name for bit, name in enumerate(FLAGS) if summary["flags"] >> bit & 1],
        "health": summary["health"],
        "rul": {"mean": summary["rul_mean"], **rul},
        "eol": {name: reading["cycle"] + rul[name] for name in ("p05", "p50", "p95")},
        "risk": dict(zip(blueprint.horizons, results.risks[0].tolist(), strict=False)),
        "filter": {"alpha": summary["alpha"], "beta": summary["beta"], "rul": summary["filter_rul"]},
        "drivers": dict(shares[:3]),
        "mode": int(summary["mode"]),
        "sensors": {
            name: STATES[state]
            for name, state in zip(blueprint.screened, results.sensor_states[0].tolist(), strict=True)
            if state
        },
        "uncertainty": {
            "cycles": int(summary["window"]),
            "cv_total": summary["cv_total"],
            "cv_measured": summary["cv_measured"],
            "cv_pedigree": blueprint.cv_pedigree,
            "cv": {name: cv for name, cv in cvs.items() if not math.isnan(cv)},
            "correlations": [
                {"between": [blueprint.windowed[a], blueprint.windowed[b]], "rho": rho, "p": p}
                for a, b, rho, p in results.pairs[: summary["pairs"], 0].tolist()
            ],
        },
    }


def answers(model: Model, lines: Iterable[bytes]) -> Iterator[str]:
    blueprint = Blueprint(model, Settings())
    actors, backend, results = (
        ActorTable(actor_parts(blueprint), 10**6),
        ReferenceBackend(blueprint),
        blueprint.new_results(1),
    )
    stamps, seen = np.zeros(1, STAMP), {}
    for line in lines:
        reading = json.loads(line)
        engine, cycle = reading["engine"], reading["cycle"]
        count, last = seen.get(engine, (0, cycle - 1))
        seen[engine] = count + 1, cycle
        stamp, results.summary["flags"] = stamps[0], 0
        stamp["slot"], stamp["cycle"], stamp["age"] = actors.find([engine])[0], cycle, cycle
        stamp["seen"], stamp["elapsed"], stamp["gap"] = count, cycle - last, cycle - last > 1
        backend.step(
            actors,
            stamps,
            np.array([[reading["values"].get(name) for name in blueprint.channels]], float),
            results,
        )
        yield json.dumps(_prediction(reading, results, blueprint))
