"""Simulated engines whose margin wears, fouls and is washed."""

import numpy as np


def maintenance(cycle, action, engine="1"):
    return {"engine": engine, "cycle": cycle, "event": "maintenance", "action": action}


def margin_log(engine, cycles, rate=0.004, seed=0, *, reported=True, step=10, start=0):
    """A margin of 60 that fouls by up to 12, with a wash every 1,000 cycles. Returns the messages and its end."""
    random, ages = np.random.default_rng(seed), np.arange(step, 60_000, step)
    truth = 60 - rate * ages - 12 * (1 - np.exp(-((ages - 1) % 1000 + 1) / 500))
    measured, log = truth + random.normal(0, 1, len(ages)), []
    for age, value in zip(ages.tolist(), measured.tolist(), strict=True):
        if start < age <= cycles:
            log.append({"engine": engine, "cycle": age, "values": {"margin": value}})
            log += [maintenance(age, "wash", engine)] * (reported and age % 1000 == 0)
    return log, ages[np.argmax(truth <= 0)]


def margin_fleet(**options):
    rates = 0.004 * np.random.default_rng(0).lognormal(0, 0.15, 12)
    return [m for k, rate in enumerate(rates) for m in margin_log(str(k), 6_000, rate, k, **options)[0]]


def with_values(log, change):
    """`change` takes a cycle and the margin."""
    return [
        m | {"values": {"margin": change(m["cycle"], m["values"]["margin"])}} if "values" in m else m
        for m in log
    ]


def holds(prediction, end):
    return prediction["eol"]["p05"] <= end <= prediction["eol"]["p95"]
