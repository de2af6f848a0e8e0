"""The plan: what its advice costs, how often its counts hold, and how long it takes."""

import json
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from onwing.engine import Fleet, Model
from onwing.planning import plan
from onwing.replay.simulation.airline import AS_OF, simulate_airline, thinned

from .common import CMAPSS, ONWING, Bench, seconds

STEP, COST_RATIO = 10, 10
AIRLINES, MONTHS, EVERY = 50, (6, 12, 24), 10


def cost_over_foresight(lines: list[bytes]) -> tuple[float, int]:
    """Kamariotis's M, and the failures, from the predictions for whole lives.

    At every tenth cycle, an engine is pulled if its advised cycle comes before the next decision.
    """
    predictions = [*map(json.loads, lines)]
    lives = {each["engine"]: each["cycle"] for each in predictions}
    asked = {f"{each['engine']} {each['cycle']}": each for each in predictions if each["cycle"] % STEP == 0}
    advice = plan(
        [each | {"engine": name} for name, each in asked.items()],
        fleet={name: {"cycles_per_day": 1} for name in asked},
        cost_ratio=COST_RATIO,
        months=1,
    )
    pulled = dict(lives)
    for each in advice.engines:
        if each.pull_at < each.cycle + STEP:
            engine = asked[each.engine]["engine"]
            pulled[engine] = min(pulled[engine], each.cycle)
    failures = sum(pulled[engine] == life for engine, life in lives.items())
    rate = (len(lives) + (COST_RATIO - 1) * failures) / sum(pulled.values())
    return rate * sum((life - 1) // STEP * STEP for life in lives.values()) / len(lives) - 1, failures


def _airline(seed: int) -> tuple[list[bool], list[bytes]]:
    """Whether each count held, and each engine's latest prediction."""
    airline = simulate_airline(seed=seed)
    history = thinned(airline.history, EVERY)
    answer = Fleet(Model.fit(history, limits={"egt_margin": 0})).update_many(history)
    result, whole, removed = plan(answer, fleet=airline.fleet, as_of=AS_OF), airline.whole, []
    for engine, rows in whole.rows_by_engine().items():
        end = min(airline.ends[engine], airline.fleet[engine].cycle_limit)
        removed.append(whole.times[rows[np.searchsorted(whole.cycles[rows], end)]][:7])
    months = [result.months[count - 1] for count in MONTHS]
    held = [m.cumulative.p05 <= sum(each <= m.month for each in removed) <= m.cumulative.p95 for m in months]
    return held, list(dict(zip(answer.engines, answer.json_lines().splitlines(), strict=True)).values())


def _command_seconds(bench: Bench, latest: list[bytes], engines: int, *flags: str) -> float:
    source, fleet = bench.folder / "predictions.jsonl", bench.folder / "fleet.csv"
    copies = (json.loads(latest[k % len(latest)]) | {"engine": str(k)} for k in range(engines))
    source.write_text("".join(json.dumps(each) + "\n" for each in copies))
    fleet.write_text("engine,cycles_per_day\n" + "".join(f"{k},{3 + k % 41 / 10}\n" for k in range(engines)))
    command = [*ONWING, "plan", "--source", source, "--fleet", fleet, "--json", *flags]
    return seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def run(bench: Bench) -> None:
    bench.section("Advice: the cost over perfect foresight, on C-MAPSS's training engines in five folds")
    for name in CMAPSS:
        answers = (Fleet(model).update_many(flights) for model, flights in bench.folds(name))
        cost, failures = cost_over_foresight(
            [line for each in answers for line in each.json_lines().splitlines()]
        )
        bench.show(f"{name}: M, with {failures} failures", cost, ".1%", most=0.03)

    bench.section(
        f"Counts: {AIRLINES} simulated airlines, each fitted to every {EVERY}th flight of its own history"
    )
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        held, latest = zip(*pool.map(_airline, range(AIRLINES)), strict=True)
    for months, coverage in zip(MONTHS, np.mean(held, axis=0), strict=True):
        bench.show(f"coverage of the removals within {months} months", coverage, ".0%", least=0.82, most=0.97)

    bench.section("Planning: seconds for the whole command")
    every = [line for lines in latest for line in lines]
    bench.show("a plan for 10,000 engines", _command_seconds(bench, every, 10_000), ".1f", most=10)
    bench.show("a schedule for 500", _command_seconds(bench, every, 500, "--slots", "9"), ".1f", most=60)
