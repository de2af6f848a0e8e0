"""What a fleet table's heading gives, from its words in any order."""

import re

from . import headings

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_WORDS = {
    "cycles": "cycles cycle cyc cycs fc efc flights sectors legs landings csn",
    "use": "utilisation utilization util usage use",
    "day": "day daily",
    "week": "week weekly wk",
    "month": "month monthly mth mo",
    "year": "year yearly annual annually annum yr",
    "limit": "limit limits limiter limiting expiry expires due",
    "part": "llp llps lifelimitedpart lifelimitedparts",
    "life": "life",
    "left": "remaining remain remains rem left togo stub",
    "until": "to until till before",
    "": "per a in of at engine eng flight flt avg average mean planned expected rate first next min lowest",
}
_MEANING = {word: meaning for meaning, own in _WORDS.items() for word in own.split()}
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
_OTHER_UNIT = re.compile(
    r"hour|hrs?\b|\b(e?fh|bh|h|k|min(ute)?s|days|months|years)\b|%|percent|000|thousand|remain|left",
    re.IGNORECASE,
)


def meanings(name: str) -> set[str]:
    """None at all if it has a word that is not known, such as hours."""
    bare = headings.without_remark(name)
    for each in (name, bare) if not _OTHER_UNIT.search(name[len(bare) :]) else (name,):
        text = headings.plain(each[:200]).replace("cpd", "cyclesperday")
        if "".join(found := _WORD.findall(text)) == text and "%" not in each:
            return {_MEANING[word] for word in found} - {""}
    return set()


def field_of(name: str) -> str | None:
    """One of `DAYS` for the use in that time, or else limit, remaining, cycle, aircraft or position."""
    said = meanings(name)
    if len(periods := said & DAYS.keys()) == 1 and set() < said - periods <= {"cycles", "use"}:
        return periods.pop()
    if said & {"cycles", "part", "life"} and said <= {"cycles", "part", "life", "limit", "left", "until"}:
        if "left" in said or "until" in said:
            return "remaining" if said & {"cycles", "part", "limit"} else None
        if "limit" in said:
            return "limit"
    if headings.fits(headings.CYCLE, name) and not said & DAYS.keys():
        return "cycle"
    places = {"aircraft": headings.TAIL, "position": headings.POSITION}
    return next((field for field, pattern in places.items() if headings.fits(pattern, name)), None)
