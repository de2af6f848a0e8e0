"""Why a message, or a whole feed, tells the model nothing."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..errors import listing

ONE_TAG_REMEDY = "join all of a cycle's channels into one message"


def mismatch(seen: Collection[Any], expected: Sequence[str]) -> str:
    return f"expected {listing(expected)}, and saw {listing(seen)}"


def no_sensor_matches(seen: Collection[Any], sensors: Sequence[str]) -> str:
    return (
        f"no sensor matches the model's: {mismatch(seen, sensors)}; "
        "rename the channels, or use a model that was fitted to them"
    )


def layout_remedy(fields: Mapping[Any, Any]) -> str:
    """For a message that is not valid, where it has a layout that feeds often have."""
    if "values" in fields or fields.get("event") is not None:
        return ""
    if "value" in fields:
        return f'; it seems to be one tag a message, so {ONE_TAG_REMEDY}, under "values"'
    return '; it has none of the model\'s channels at its top level either, so put them under "values"'
