"""Events from the words in a table."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from typing import get_args

import numpy as np
from pydantic import ValidationError

from ..arrays import Ints
from ..errors import first_problem
from ..messages import ENDINGS, Event, EventName, plain_word
from .endings import read_flag
from .headings import plain, without_remark
from .keys import codes, words
from .notes import tell
from .roles import Keys, Roles
from .statuses import Statuses, work_and_status

_RELEASED = {plain(name): name for name in get_args(EventName) if name != "withdraw"}
_HOW = "((un)?(scheduled|planned)|premature|early|final|full|complete|major|inflight|engine|eng)*"
_ENDINGS = {
    "removal": re.compile(
        rf"{_HOW}(remov(al|als|e|ed|ing)|retire(d|ment)?|scrapped){_HOW}(ofengine)?"
        r"((from|off)(the)?(wing|aircraft|service))?((for|dueto)\w+)?"
    ),
    "overhaul": re.compile(f"{_HOW}overhaul(s|ed|ing)?{_HOW}(ofengine)?"),
    "failure": re.compile(rf"{_HOW}fail(s|ed|ure|ures)?{_HOW}(ofengine|inservice|dueto\w+)?"),
}
_FEWEST_TO_BE_USUAL = 10


def _event_named(word: str, knows: Callable[[str], bool]) -> str | None:
    """The engine's own removal, overhaul or failure ends its life. That of a part is an action."""
    if plain(word) in _RELEASED or knows(word) or len(word) > 200:
        return _RELEASED.get(plain(word))
    work = work_and_status(word)[0]
    # The remark in "Removal (fan blade)" may name the part, and that in "Engine removal (FOD)" cannot.
    text = plain(bare if "eng" in (bare := without_remark(work)).lower() else work)
    endings = (name for name, pattern in _ENDINGS.items() if pattern.fullmatch(text))
    return _RELEASED.get(text) or next(endings, None)


def _what_was_done(
    word: str, action: str | None, sensor: str | None, knows: Callable[[str], bool]
) -> dict[str, str | None]:
    def work(phrase: str) -> str:
        return phrase if knows(phrase) else work_and_status(phrase)[0]

    match _event_named(word, knows):
        case None:
            return {"event": "maintenance", "action": work(word)}
        case "maintenance":
            return {"event": "maintenance", "action": action and work(action)}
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
    """By row, for each row that has a word. Any word that names no released event is an action."""
    table, events, meant = roles.table, {}, cache(partial(_what_was_done, knows=roles.layout.knows))
    actions, sensors, phases = (words(table, roles.column(role)) for role in ("action", "sensor", "phase"))
    for row, word in enumerate(said):
        if word:
            time = keys.times[row] if keys.times else None
            fields = {"engine": keys.engines[row], "cycle": int(keys.cycles[row]), "time": time}
            if roles.layout.has_withdrawals and plain(word) == "withdraw":
                fields |= {"event": "withdraw", "action": actions[row], "phase": phases[row]}
            else:
                fields |= meant(word, actions[row], sensors[row])
            try:
                events[row] = Event.model_validate(fields)
            except ValidationError as error:
                raise table.error(row, f"{first_problem(error)}; give it in a column of that name") from None
    return _spelt_alike(events)


def events_among_readings(roles: Roles, keys: Keys) -> tuple[dict[int, Event], Collection[int]]:
    """Also the rows of work that was not done.

    There a word such as "no" or "running", or one that most rows have, says that nothing happened.
    """
    if roles.column("event") is None:
        return {}, ()
    said, meant, knows = words(roles.table, roles.column("event")), set[str](), roles.layout.knows
    for word, count in Counter(filter(None, said)).items():
        if _event_named(word, knows):
            meant.add(word)
        elif count > max(len(said) / 2, _FEWEST_TO_BE_USUAL):
            tell(f'{roles.table.source}: most rows have the event "{word[:40]}", so it is taken for none')
        elif not (flag := read_flag("", [word])) or flag[1][0]:
            meant.add(word)
    rows = [row for row, word in enumerate(said) if word in meant]
    statuses = Statuses(roles.table, roles.free(), rows, is_a_log=False)
    for phrases in (said, words(roles.table, roles.column("action"))):
        statuses.read_words(phrases, knows)
    roles.taken["status"] = statuses.columns
    statuses.tell()
    done = [word if word in meant and row not in statuses.undone else None for row, word in enumerate(said)]
    return events_of(roles, keys, done), statuses.undone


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
