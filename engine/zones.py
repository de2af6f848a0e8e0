"""Time zones as people write them: by an offset, an abbreviation, or the name of a place."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

_HOURS = {
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "WAT": 1,
    "SAST": 2,
    "EAT": 3,
    "MSK": 3,
    "PKT": 5,
    "ICT": 7,
    "WIB": 7,
    "SGT": 8,
    "HKT": 8,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "BRT": -3,
    "HST": -10,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
}
_SEVERAL = ("CST", "IST", "AST", "GST", "ADT")
"""Each is the name of zones that are hours apart."""
_PLACES = {
    "ET": "America/New_York",
    "CT": "America/Chicago",
    "MT": "America/Denver",
    "PT": "America/Los_Angeles",
}
_ZONE = (
    r"(?P<zone>(?:utc|gmt) ?(?P<sign>[-+\u2212]) ?(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?"
    rf"|[a-z]+(?:/[a-z_+-]+\d{{0,2}}){{1,2}}|{'|'.join([*_HOURS, *_SEVERAL, *_PLACES])})"
)
_AT_THE_END = re.compile(rf"(?:[\s,_]+[(\[]?|[(\[]){_ZONE}[)\]]?\s*$", re.IGNORECASE)
_LONGEST = 120


class Zone(NamedTuple):
    name: str
    rules: tzinfo | None
    """None for an abbreviation that several zones share."""

    def applied_to(self, time: str) -> str:
        """To ISO 8601 that has a clock time and no zone of its own."""
        moment = datetime.fromisoformat(time.upper())
        if self.rules is None or moment.tzinfo or len(time) <= len("2026-03-01"):
            return time
        return moment.replace(tzinfo=self.rules).isoformat().replace("+00:00", "Z")


@cache
def _places() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@lru_cache(256)
def _rules_of(name: str) -> tzinfo | None:
    if name.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    place = _places().get(_PLACES.get(name.upper(), name).lower())
    return ZoneInfo(place) if place else None


def split_zone(text: str) -> tuple[str, Zone | None]:
    """A time or a heading without the zone at its end, and that zone.

    >>> rest, zone = split_zone("Date Time, GMT-04:00")
    >>> rest, zone.applied_to("2025-10-24T20:10:00")
    ('Date Time', '2025-10-24T20:10:00-04:00')
    """
    if len(text) > _LONGEST or not (found := _AT_THE_END.search(text)):
        return text, None
    name, rest = found["zone"], text[: found.start()]
    if found["sign"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        return rest, Zone(name, timezone(offset if found["sign"] == "+" else -offset))
    rules = _rules_of(name)
    return (rest, Zone(name, rules)) if rules or name.upper() in _SEVERAL else (text, None)
