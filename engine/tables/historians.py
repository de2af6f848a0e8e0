"""The words that a data historian writes in place of a value, such as PI's digital states."""

import re

from .headings import plain

_STATE = re.compile(
    r"bad(input|output|data|value|total|quality|status|narg|lab|pv)?|settobad|samplebad|invalid(data|float)?"
    r"|(io|scan|comm)?time(d)?out|(unit)?shutdown|intfshut|unitdown|(arc)?offline|outofserv(ice)?"
    r"|no(data|sample|result|value|labdata|events?)|\d*no(good)?(data|events|values?)(for\w+|found)"
    r"|(comms?|calc|equip|dcs|device|sensor|io)?(fail|failed|failure|error)|(scan|calc)off|(calc)?overflow(st)?"
    r"|(over|under)(range|flow)|(inp)?out(of)?range|notconnect(ed)?|disconnected|configure|config(uration)?error"
    r"|(pt|point)created|(tag|point|pt)notfound|accessdenied|uncertain|questionable|doubtful|stale"
    r"|unavailable|notavailable|missing"
)


def is_state(cell: str) -> bool:
    return len(cell) < 80 and _STATE.fullmatch(plain(cell)) is not None and not cell.strip()[0].isdigit()
