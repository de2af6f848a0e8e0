"""A data set's own names for its channels. The engine knows none, and is told them by `replay`."""

from collections.abc import Collection, Sequence
from functools import cache
from importlib.metadata import entry_points


class Naming:
    """Every channel keeps the name that its table gives it."""

    def header_for(self, width: int) -> list[str] | None:
        """Of a table whose columns are only numbered."""
        return None

    def channel_names(self, header: Sequence[str]) -> list[str]:
        return [name.strip() for name in header]

    def aliases(self, header: Sequence[str]) -> dict[str, str]:
        return {}

    def respelled(self, channels: Sequence[str], wanted: Collection[str]) -> list[str]:
        return list(channels)

    def conditions_among(self, channels: Sequence[str]) -> list[str]:
        return []

    def hidden_among(self, channels: Sequence[str]) -> list[str]:
        """Those that a simulator knows, and a real engine does not measure."""
        return []


@cache
def installed_naming() -> Naming:
    """The one that the package declares, so that a table is named alike whatever a program has imported."""
    return next((point.load() for point in entry_points(group="onwing.naming", name="default")), Naming)()
