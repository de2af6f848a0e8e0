"""Histories, the ways in which they get spoilt on their way, and what a journal has to make of them."""

import random

from onwing.engine import Fleet
from support import parsed


def forecasts(fleet):
    """By engine, to the last digit, without the revision."""
    return {p["engine"]: p | {"revision": 0} for p in parsed(fleet.forecast().json_lines())}


def plain_forecasts(model, history):
    fleet = Fleet(model)
    fleet.update_many(history)
    return forecasts(fleet)


def spoilt(reading, factor=1.01):
    return reading | {"values": {name: value and value * factor for name, value in reading["values"].items()}}


def key_of(message):
    return {name: message[name] for name in ("engine", "cycle", "phase") if name in message}


def as_delivered(history, seed, disorder=None):
    """The history with false messages that are withdrawn, wrong ones that are corrected, repeats, and delays.

    Only a timed correction that does not say so, which is known by coming later, keeps its order.
    """
    draw, stories = random.Random(seed), []
    disorder = disorder or draw.choice([3, 40, 10 * len(history)])
    taken = {(message["engine"], message["cycle"]) for message in history}
    for message in history:
        story, chance = [[message]], draw.random()
        if "event" in message:
            pass
        elif chance < 0.03:
            story = [[spoilt(message)], [message | {"correction": True}]]
        elif chance < 0.06 and message.get("time"):
            story = [[spoilt(message), spoilt(message, 0.99), message, spoilt(message)]]
        elif chance < 0.08 and (message["engine"], message["cycle"] + 1) not in taken:
            false = spoilt(message) | {"cycle": message["cycle"] + 1}
            story += [[false, false], [key_of(false) | {"event": "withdraw"}]]
        elif chance < 0.1 and not message.get("phase"):
            name = draw.choice(["trim", "removal", "overhaul"])
            false = key_of(message) | (
                {"event": "maintenance", "action": name} if name == "trim" else {"event": name}
            )
            story += [[false], [key_of(message) | {"event": "withdraw", "action": name}]]
        stories.append(story + [[each[0]] for each in story if len(each) == 1 and draw.random() < 0.2])
    timed = [
        pair
        for place, story in enumerate(stories)
        for thread in story
        for pair in zip(sorted(place + draw.random() ** 3 * disorder for _ in thread), thread, strict=True)
    ]
    return [message for _, message in sorted(timed, key=lambda pair: pair[0])]


def in_batches(messages, seed):
    draw, start = random.Random(seed), 0
    largest = draw.choice([12, 100, len(messages)])
    while start < len(messages):
        yield messages[start : (start := start + draw.randint(1, largest))]
