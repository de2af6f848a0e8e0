"""Events from the words in a table."""

from collections import Counter
from collections.abc import Sequence
from typing import get_args

import numpy as np
from pydantic import ValidationError

from ..arrays import Ints
from ..errors import first_problem
from ..messages import ENDINGS, Event, EventName, plain_word
from .endings import read_flag
from .headings import plain
from .keys import codes, words
from .notes import tell
from .roles import Keys, Roles

_RELEASED = {plain(name): name for name in get_args(EventName) if name != "withdraw"}
_PAST = {"failed": "failure", "removed": "removal", "overhauled": "overhaul"}
_FEWEST_TO_BE_USUAL = 10


def _what_was_done(word: str, action: str | None, sensor: str | None) -> dict[str, str | None]:
    match _RELEASED.get(plain(word)):
        case None:
            return {"event": "maintenance", "action": word}
        case "maintenance":
            return {"event": "maintenance", "action": action}
        case "sensor_change":
            return {"event": "sensor_change", "sensor": sensor}
        case name:
            return {"event": name}


def _spelt_alike(events: dict[int, Event]) -> dict[int, Event]:
    """Shop visit and shop_visit are one action. It gets its commonest spelling, or of equals the lower case."""
    counts = Counter(event.action for event in events.values() if event.action)
    ranked = sorted(counts, key=lambda action: (counts[action], action.islower(), -len(action), action))
    spelt = {plain_word(action): action for action in ranked}
    return {
        row: event.model_copy(update={"action": spelt[plain_word(event.action)]}) if event.action else event
        for row, event in events.items()
    }


def events_of(roles: Roles, keys: Keys, said: Sequence[str | None]) -> dict[int, Event]:
    """By row, for each row that has a word. Any word but a released event's is an action."""
    table, events = roles.table, {}
    actions, sensors, phases = (words(table, roles.column(role)) for role in ("action", "sensor", "phase"))
    for row, word in enumerate(said):
        if word:
            time = keys.times[row] if keys.times else None
            fields = {"engine": keys.engines[row], "cycle": int(keys.cycles[row]), "time": time}
            if roles.layout.has_withdrawals and plain(word) == "withdraw":
                fields |= {"event": "withdraw", "action": actions[row], "phase": phases[row]}
            else:
                fields |= _what_was_done(word, actions[row], sensors[row])
            try:
                events[row] = Event.model_validate(fields)
            except ValidationError as error:
                raise table.error(row, f"{first_problem(error)}; give it in a column of that name") from None
    return _spelt_alike(events)


def events_among_readings(roles: Roles, keys: Keys) -> dict[int, Event]:
    """There a word such as "no" or "running", or one that most rows have, says that nothing happened."""
    if roles.column("event") is None:
        return {}
    said, meant = words(roles.table, roles.column("event")), {}
    for word, count in Counter(filter(None, said)).items():
        if plain(word) in _RELEASED | _PAST:
            meant[word] = _PAST.get(plain(word), word)
        elif count > max(len(said) / 2, _FEWEST_TO_BE_USUAL):
            tell(f'{roles.table.source}: most rows have the event "{word[:40]}", so it is taken for none')
        elif not (flag := read_flag("", [word])) or flag[1][0]:
            meant[word] = word
    return events_of(roles, keys, [*map(meant.get, said)])


def life_numbers(keys: Keys, events: dict[int, Event]) -> Ints:
    """For each row, how often its engine's counter has started again after an ending in the rows above."""
    lives = np.zeros(len(keys.cycles), np.int64)
    if not (ends := [row for row, event in events.items() if event.event in ENDINGS]):
        return lives
    engines = codes(keys.engines)
    order = np.argsort(engines, kind="stable")
    same, steps = np.diff(engines[order]) == 0, np.diff(keys.cycles[order])
    falls = np.flatnonzero(same & (steps < 0))
    ended = {(keys.engines[row], keys.cycles[row]) for row in ends}
    # A fall that no ending explains shows that the rows are in no order.
    if all((keys.engines[row], keys.cycles[row]) in ended for row in order[falls]):
        lives[order[1:]] = np.cumsum(same & (steps < 0))
    return lives
