"""A message's optional time."""

import re
from datetime import UTC, datetime, timedelta
from numbers import Real

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = 1e8, 7e9
"""In seconds, from 1973 to 2191. Under a thousandfold apart, so a number's size tells its unit."""
_EPOCH_TEXT = re.compile(r"\d{9,19}(\.\d+)?")


def _from_epoch(count: float) -> str | None:
    for per_second in (1, 1e3, 1e6, 1e9):
        if _EARLIEST * per_second <= count < _LATEST * per_second:
            moment = _EPOCH + timedelta(milliseconds=round(count / per_second * 1000))
            return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")[:-6] + "Z"
    return None


def iso_time(value: object) -> str | None:
    """ISO 8601 text as it came, the same for a count since 1970, and None for anything else.

    >>> iso_time(1772359200000)
    '2026-03-01T10:00:00Z'
    """
    if isinstance(value, str):
        if _EPOCH_TEXT.fullmatch(value) and (text := _from_epoch(float(value))):
            return text
        try:
            datetime.fromisoformat(value.upper())
            value.encode()  # Any character may part the date from the time, even one that JSON cannot carry.
        except ValueError:
            return None
        return value
    if isinstance(value, datetime):
        return value.isoformat()
    return _from_epoch(value) if isinstance(value, Real) else None  # pyright: ignore[reportArgumentType]


def unreadable_time(value: object) -> str:
    return (
        f"the time {repr(value)[:60]} cannot be read, so it and any like it are left out; "
        "send ISO 8601, such as 2026-03-01T10:00:00Z, or seconds or milliseconds since 1970"
    )
