"""What an actor remembers of its last reading, so that its prediction can be given again."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bytes, Ints, Row, Rows
from ..columns import FORECAST_FLAGS
from ..kernels.jit import jit
from ..times import moment_of, short_time

TIME_BYTES, PHASE_BYTES = 40, 48
LAST = np.dtype([("flags", "<i8"), ("time", f"S{TIME_BYTES}"), ("phase", f"S{PHASE_BYTES}")])
LAST_FLAGS = np.dtype({"names": ["flags"], "formats": ["<i8"], "itemsize": LAST.itemsize})
"""The same rows, as the kernel sees them."""
EARLIER, UNKNOWN, LATER = -1, 0, 1


@jit
def note_flags(stamps: Rows, summaries: Rows, states: Bytes, lasts: Rows, sensors: Bytes) -> None:
    for i, stamp in enumerate(stamps):
        lasts[stamp["slot"]]["flags"] = summaries[i]["flags"] & ~FORECAST_FLAGS
        for j, state in enumerate(states[i]):
            sensors[stamp["slot"], j] = state


def kept_time(time: str | None) -> str:
    return "" if time is None else time if len(time) <= TIME_BYTES and time.isascii() else short_time(time)


def kept_phase(phase: str | None) -> bytes:
    return (phase or "").encode(errors="replace")


def note_labels(
    lasts: Rows, slots: Ints, times: Sequence[str | None] | None, phases: Sequence[str | None] | None
) -> None:
    """The time and the phase of each actor's last reading among these."""
    rows = list(dict(zip(slots.tolist(), range(len(slots)), strict=True)).values())
    lasts["time"][slots[rows]] = [kept_time(times[k]) for k in rows] if times and any(times) else b""
    lasts["phase"][slots[rows]] = [kept_phase(phases[k]) for k in rows] if phases else b""


def order_of(time: str | None, last: Row) -> int:
    """Where a message's time lies from the last reading's. Equal times, such as dates alone, tell nothing."""
    own, kept = moment_of(time), moment_of(last["time"].decode())
    return UNKNOWN if own is None or kept is None else (own > kept) - (own < kept)


def as_texts(kept: Rows) -> list[str | None]:
    return [text.decode(errors="ignore") or None for text in kept.tolist()]
