"""A `trend` model whose numbers are stated, and engines that follow them. Nothing here is fitted."""

import numpy as np

from onwing.engine import Flights, Model, Settings

START, RATE, NOISE = 60.0, -0.01, 1.0
FOULING, FOULING_CYCLES, INTERVAL = 9.0, 300.0, 400
INTERVAL_SPREAD = 0.25


def changed(model, change):
    content = model.model_dump()
    change(content)
    return Model.model_validate(content)


def stated(rate=RATE, sign=1, washed=False, **path):
    """`sign` -1 mirrors the margin, which then rises to its limit."""
    prior = {"start": sign * START, "rate": sign * rate, "noise": NOISE}
    model = Model.fit([], limits={"margin": 0}, settings=Settings(fit={"priors": {"margin": prior}}))
    saw = {
        "fouling": FOULING / START,
        "fouling_cycles": FOULING_CYCLES,
        "routine_interval": INTERVAL,
        "routine_cleaning": 1.0,
        "interval_spread": INTERVAL_SPREAD,
    }

    def change(content):
        (limit,) = content["method"]["limits"]
        limit["path"] |= (saw if washed else {}) | path
        if washed:
            content["method"]["actions"].insert(0, "wash")
            limit["effects"].insert(0, {"cleaning": 1.0, "spread": 0.0, "routine": True})

    return changed(model, change)


def fouled(cycles, washes):
    """A wash comes after its cycle's reading."""
    marks = np.array([0, *washes])
    since = cycles - marks[np.maximum(np.searchsorted(marks, cycles) - 1, 0)]
    return FOULING * (1 - np.exp(-since / FOULING_CYCLES))


def work(engine, cycle, action):
    return {"engine": str(engine), "cycle": int(cycle), "event": "maintenance", "action": action}


def flown(engine, cycles, margins, events=(), **others):
    """One engine's messages, in order."""
    readings = [
        {"engine": str(engine), "cycle": int(cycle), "values": {"margin": float(margin)}}
        | {name: own[k] for name, own in others.items()}
        for k, (cycle, margin) in enumerate(zip(cycles, margins, strict=True))
    ]
    return sorted([*readings, *events], key=lambda message: (message["cycle"], "event" in message))


def steady(engines=1, last=2000, step=20, rate=RATE, seed=0):
    cycles, random = np.arange(step, last + 1, step), np.random.default_rng(seed)
    return Flights.from_messages(
        message
        for engine in range(1, engines + 1)
        for message in flown(engine, cycles, START + rate * cycles + random.normal(0, NOISE, len(cycles)))
    )
