"""A reading's optional time, as machines and people write it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any

from .zones import split_zone

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_EARLIEST, _LATEST = 1e8, 7e9
"""In seconds, from 1973 to 2191. Under a thousandfold apart, so a number's size tells its unit."""
_EPOCH_TEXT = re.compile(r"\d{9,19}(\.\d+)?")

DATE_ORDERS = ("day-first", "month-first", "year-first")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d{1,9})?)?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_PART = r"(\d{1,4}(?!\d)|[a-z]{3,9}(?![a-z]))(?:st|nd|rd|th)?"
_BETWEEN = r"(?:[-/.,\u5e74\u6708]? ?| of )"
_WRITTEN = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}[.\u65e5]?"
    rf"(?:(?:,? |t|:| at | - ){_CLOCK})?",
    re.ASCII,
)


_C_STAMP = re.compile(
    r"[a-z]{3} (?P<day>[a-z]{3} +\d\d?) (?P<clock>\d\d:\d\d:\d\d)(?: (?P<zone>\S+))? (?P<year>\d{4})",
    re.IGNORECASE,
)


def _clock(found: re.Match[str]) -> str:
    if found["hour"] is None:
        return ""
    hour = int(found["hour"])
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"] == "p")
    fraction = (found["fraction"] or "").replace(",", ".")
    zone = found["offset"] or "Z" * bool(found["utc"])
    return f"T{hour:02}:{found['minute'] or '00'}:{found['second'] or '00'}{fraction}{zone}"


def _zoned_times(text: str) -> dict[str, str]:
    """Of a time with a zone's name, which C's and Java's own form has before the year."""
    if stamp := _C_STAMP.fullmatch(text):
        text = "{day} {year} {clock} {zone}".format_map(
            {"zone": ""} | {k: v for k, v in stamp.groupdict().items() if v}
        )
    rest, zone = split_zone(text)
    if zone is None:
        return written_times(text) if stamp else {}
    times = {"": time} if (time := plain_time(rest)) else written_times(rest)
    return {order: zone.applied_to(time) for order, time in times.items()}


def written_times(text: str) -> dict[str, str]:
    """ISO 8601 for each of the `DATE_ORDERS` in which it is a date, or under "" if the text shows its order.

    >>> written_times("1 Mar 2026 2:30 PM"), written_times("13/03/2026")
    ({'': '2026-03-01T14:30:00'}, {'day-first': '2026-03-13'})
    """
    if len(text) > 80:
        return {}
    if not (found := _WRITTEN.fullmatch(" ".join(text.lower().split()))):
        return _zoned_times(text)
    a, b, c = found.group(1, 2, 3)
    if a.isalpha():
        orders = {"": (c, a, b)}
    elif len(a) == 4:
        orders = {"": (a, b, c)}
    elif b.isalpha():
        orders = {"": (c, b, a)}
    else:
        orders = dict(zip(DATE_ORDERS, [(c, b, a), (c, a, b), (a, b, c)], strict=True))
    times = {}
    for order, (year, month, day) in orders.items():
        number = next((k for k, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
        with suppress(ValueError):
            century = {2: 2000 if int(year) < 70 else 1900, 4: 0}.get(len(year))
            if century is not None and len(day) <= 2:
                time = date(century + int(year), int(number), int(day)).isoformat() + _clock(found)
                datetime.fromisoformat(time)
                times[order] = time
    return times


def instant(time: str) -> float:
    """Seconds since 1970. A time with no zone is in UTC."""
    moment = datetime.fromisoformat(time.upper())
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()


def moment_of(time: str | None) -> float | None:
    """As `instant`, but None for no time, or for one that cannot be read."""
    try:
        return instant(time) if time else None
    except (ValueError, OverflowError):
        return None


def moments_of(times: Sequence[Any]) -> list[float | None]:
    """As `moment_of`, several times faster for many."""
    try:
        parsed = map(datetime.fromisoformat, times)
        return [(each - (_EPOCH if each.tzinfo else _NAIVE_EPOCH)).total_seconds() for each in parsed]
    except (ValueError, TypeError, OverflowError):
        return [*map(moment_of, times)] if any(times) else [None] * len(times)


def short_time(time: str) -> str:
    """The same time in ASCII, to a microsecond. Empty for text that is no ISO 8601."""
    try:
        return datetime.fromisoformat(time.upper()).isoformat()
    except ValueError:
        return ""


def _from_epoch(count: float) -> str | None:
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EARLIEST * per_second <= count < _LATEST * per_second:
            moment = _EPOCH + timedelta(milliseconds=round(count / per_second * 1000))
            return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")[:-6] + "Z"
    return None


def plain_time(text: str) -> str | None:
    """ISO 8601 as it came, or the same for a count since 1970."""
    if _EPOCH_TEXT.fullmatch(text) and (time := _from_epoch(float(text))):
        return time
    try:
        datetime.fromisoformat(text.upper())
        text.encode()  # Any character may part the date from the time, even one that JSON cannot carry.
    except ValueError:
        return None
    return text


def iso_time(value: object) -> str | None:
    """ISO 8601 for a time that can be read in one way only, and None for anything else.

    >>> iso_time(1772359200000)
    '2026-03-01T10:00:00Z'
    """
    if isinstance(value, str):
        if time := plain_time(value):
            return time
        readings = set(written_times(value).values())
        return readings.pop() if len(readings) == 1 else None
    if isinstance(value, date):
        return value.isoformat() if value == value else None  # pandas's NaT is a datetime.
    return _from_epoch(value) if isinstance(value, Real) else None  # pyright: ignore[reportArgumentType]


def unreadable_time(value: object) -> str:
    return (
        f"the time {repr(value)[:60]} cannot be read, or not in one way only, so it and any like it are left out; "
        "send ISO 8601, such as 2026-03-01T10:00:00Z, or seconds or milliseconds since 1970"
    )
