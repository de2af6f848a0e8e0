"""What is kept in memory of each engine's journal. Its size does not grow with the journal."""

import math

import msgspec

from ..use import DailyUse


class Progress(msgspec.Struct, array_like=True):
    """How far the actor has been stepped. A checkpoint holds it with the actor."""

    counter: int = 0
    cycle: int = -1
    """Of the last reading."""
    since_checkpoint: int = 0
    """In readings."""
    checkpoints: int = 0
    use: DailyUse = msgspec.field(default_factory=DailyUse)


class Head(msgspec.Struct, array_like=True):
    progress: Progress = msgspec.field(default_factory=Progress)
    moment: float = -math.inf
    """The latest time among the last readings."""
    phase: tuple[int, str] | None = None
    """The rank of the last reading's. None once anything else is held of its cycle."""
    clear_until: float = math.inf
    longest_step: float = math.inf
    """A later reading below the first, and within the second of the last, needs no look at the journal."""
    usual: int = 1
    """The cycles between its readings."""
    revision: int = 0
    """Of the present prediction."""
    revisions: int = 0
    waiting: list[tuple[int, str]] = []
    """The cycle and the name of the soonest events that wait for the flights."""
    ending: str | None = None
    """The event that ended the life, if no reading has followed it."""
    begins_at: int | None = None
    """The cycle of the snapshot at which the journal begins, if it does not begin with the engine."""
    dated_until: float = -math.inf
    dated_due: float = math.inf
    """A flight up to the first time may move an event that has only a date. From the second on, one gets a place."""
    dated_waiting: list[tuple[str, str]] = []
    """The time and the name of each such event that has none yet."""

    @property
    def has_dated_events(self) -> bool:
        return self.dated_until > -math.inf or self.dated_due < math.inf


class Checkpoint(msgspec.Struct, array_like=True):
    """An actor as it was before any entry of this counter and cycle."""

    counter: int
    cycle: int
    progress: Progress
    actor: bytes | None


encode = msgspec.msgpack.Encoder().encode
decode_head = msgspec.msgpack.Decoder(Head).decode
decode_checkpoint = msgspec.msgpack.Decoder(Checkpoint).decode
decode_progress = msgspec.msgpack.Decoder(Progress).decode
