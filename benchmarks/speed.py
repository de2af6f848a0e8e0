"""Messages a second on one core, as ratios to the plain loop in the same run."""

import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from onwing.cli.main import main
from onwing.engine import Fleet, Flights, Model, Settings
from onwing.engine.actors.pool import ActorPool
from onwing.replay.stream import messages
from onwing.state import snapshot

from . import plain_loop
from .common import Bench, one_core, seconds
from .progpy_loop import progpy_seconds

COPIES = 100


def write_readings(flights: Flights, copies: int, path: Path) -> Path:
    with path.open("wb") as file:
        file.writelines(line + b"\n" for line in messages(flights, copies))
    return path


def _plain_seconds(model: Model, flights: Flights) -> float:
    sample = flights.of_engines(map(str, range(1, 21)))
    lines, answers = list(messages(sample)), []
    taken = seconds(lambda: answers.extend(plain_loop.answers(model, lines)))
    means = [json.loads(answer)["rul"]["mean"] for answer in answers]
    np.testing.assert_allclose(
        means, Fleet(model).update_many(sample).rul_mean, atol=1e-6, err_msg="not the same work"
    )
    return taken / len(lines)


def array_seconds(model: Model, flights: Flights) -> float:
    fleet, total = Fleet(model), 0.0
    for rows in np.array_split(np.arange(len(flights)), 500):
        part = flights.take(np.repeat(rows, COPIES))
        batch = replace(part, engines=[f"{engine}~{k % COPIES}" for k, engine in enumerate(part.engines)])
        total += seconds(partial(fleet.update_many, batch))
    return total / (COPIES * len(flights))


def _floor_seconds(pool: ActorPool, flights: Flights) -> float:
    """With nothing computed between the two."""
    lines = [line.replace(b'"engine":"', b'"engine":"floor ') for line in messages(flights)]
    outcome = pool.process(pool.decoder.decode(lines))
    return min(
        seconds(lambda: (pool.decoder.decode(lines), pool.json_lines(outcome))) for _ in range(5)
    ) / len(lines)


def run_seconds(*arguments: object) -> float:
    """Of `onwing run` in this process, so with its imports and compilation done."""

    def work() -> None:
        if main(["run", *map(str, arguments)]):
            raise RuntimeError("onwing run failed")

    return seconds(work)


def run(bench: Bench) -> None:
    flights, out = bench.test("FD001")[0], bench.folder / "predictions.jsonl"
    source, count = write_readings(flights, COPIES, bench.folder / "readings.jsonl"), COPIES * len(flights)
    for method in ("calibrated", "logistic"):
        path, model = bench.model_file("FD001", method), bench.model("FD001", method)
        bench.section(
            f"Speed, {method}: FD001's test flights as 10,000 engines, {count:,} messages, one core"
        )
        pool = ActorPool(model, Settings())
        pool.json_lines(pool.process(pool.decoder.arrange(flights)))
        with one_core():
            plain = _plain_seconds(model, flights)
            arrays, floor = array_seconds(model, flights), _floor_seconds(pool, flights)
            ours = (
                run_seconds("--model", path, "--source", source, "--sink", out, "--alerts", os.devnull)
                / count
            )
            out.unlink()
            stored = (
                run_seconds(
                    "--model",
                    path,
                    "--source",
                    source,
                    "--sink",
                    out,
                    "--state",
                    bench.folder / f"{method}.db",
                )
                / count
            )
            out.unlink()
        bench.show("plain loop, microseconds a message", plain * 1e6, ".0f")
        bench.show("JSON Lines to JSON Lines, microseconds a message", ours * 1e6, ".1f")
        bench.show("times the plain loop", plain / ours, ".0f", least=50 if method == "calibrated" else 30)
        bench.show("times the plain loop, with --state", plain / stored, ".0f")
        bench.show(
            "arrays to arrays, times the plain loop",
            plain / arrays,
            ".0f",
            least=150 if method == "calibrated" else None,
        )
        bench.show("only decoding and encoding, microseconds a message", floor * 1e6, ".1f")
        if method == "logistic":
            bench.show(
                "ProgPy's UKF and unscented prediction, microseconds a cycle",
                progpy_seconds(model, flights) * 1e6,
                ",.0f",
            )
        bench.show("bytes in a snapshot", len(dict(snapshot.take(pool, ["1"]))["1"]), ".0f", most=4000)
    source.unlink()
