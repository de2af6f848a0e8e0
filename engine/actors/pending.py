"""The part of an actor that is there only for a while. It is bounded, and most actors have none."""

import zlib
from typing import NamedTuple

import msgspec

from ..messages import plain_word

MOST_EVENTS = 256
"""In each of the lists."""


class Work(NamedTuple):
    """An event that does not end a life: an action, or a change of sensor."""

    cycle: int
    action: str | None
    sensor: str | None

    @property
    def name(self) -> str:
        return f"change of {self.sensor}" if self.action is None else self.action

    @property
    def fingerprint(self) -> int:
        return zlib.crc32(f"{self.cycle} {plain_word(self.name)}".encode()) | 1


class Pending(msgspec.Struct, omit_defaults=True):
    waiting: list[Work] = []
    """For the flights to reach its cycle, the soonest first."""
    done: list[int] = []
    done_at: int = 0
    """The fingerprints of the work that is not yet late if it is sent again, and the engine's cycle then."""
    saved: bytes = b""
    """The whole actor as it was before a doubtful cycle number, in case that is taken back."""
    since_saved: list[Work] = []
    """In the saved actor's cycle numbers."""


encode = msgspec.msgpack.Encoder().encode
decode = msgspec.msgpack.Decoder(Pending).decode
