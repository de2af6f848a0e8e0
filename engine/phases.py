"""The names of a model's channels where a flight has several phases: each phase of a channel is one of its own."""

MOST_PHASES = 12
NO_PHASE = "(none)"
_MARK = " @ "


def in_phase(channel: str, phase: str) -> str:
    return f"{channel}{_MARK}{phase}"


def split_name(name: str) -> tuple[str, str | None]:
    """The channel as a reading names it, and the phase."""
    channel, mark, phase = name.rpartition(_MARK)
    return (channel, phase) if mark else (name, None)
