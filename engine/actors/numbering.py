"""Living with a cycle counter that is sometimes wrong.

One reading cannot show whether its number is right. A few in a row can: refused readings that
follow each other, and that are not being sent again, bring the actor round to their numbering.
"""

import numpy as np

from ..arrays import Row
from ..kernels.jit import jit

NUMBERING = np.dtype(
    [
        ("intervals", "<i4", (2,)),  # The cycles between the last three readings.
        ("lowest", "<i4"),  # Of all the cycles that this actor has accepted.
        ("firsts", "<u4", (2,)),  # The fingerprints of its first reading, or 0, and of this life's.
        ("take_off", "<i4"),  # The last leap went from this cycle,
        ("landing", "<i4"),  # to this one, or 0,
        ("since", "<i4"),  # so many readings ago,
        ("pace", "<i4"),  # when the usual interval was this,
        ("origin", "<i8"),  # from a life with this origin.
        ("refused", "<i4"),  # The last cycle of a run of refused readings,
        ("run", "<i2"),  # its length,
        ("remedy", "<i2"),  # and what its first reading suggested.
    ]
)

GAP, LEAP = 1.5, 4
"""In the engine's usual intervals."""
NONE, GO_BACK, START_AGAIN, RENUMBER = range(4)
"""To before the last leap; as a new life; or with the age running on under other numbers."""
READINGS_NEEDED = (0, 2, 3, 3)
UNCONFIRMED_READINGS = 4
"""Until so many have followed a leap, another leap is taken as part of it."""


@jit
def usual_interval(numbering: Row, cadence: int) -> int:
    return max(min(numbering["intervals"][0], numbering["intervals"][1]), cadence)


@jit
def _is_passed_over(numbering: Row, cycle: int) -> bool:
    """Whether the last leap skipped this cycle, and the engine would be here by now had it not leapt."""
    return numbering["take_off"] + numbering["since"] * numbering["pace"] // 2 <= cycle < numbering["landing"]


@jit
def _suggested(numbering: Row, cycle: int, last: int) -> int:
    if cycle > last:
        return RENUMBER
    if cycle > numbering["take_off"] and _is_passed_over(numbering, cycle):
        return GO_BACK
    return START_AGAIN if numbering["firsts"][0] and cycle <= numbering["lowest"] else NONE


@jit
def note_refusal(numbering: Row, cycle: int, fingerprint: np.uint32, last: int, usual: int) -> int:
    """For a reading that is late or too far ahead. Returns the remedy, once there are enough like it."""
    if numbering["run"] and cycle == numbering["refused"]:
        return NONE
    if not (numbering["run"] and 0 < cycle - numbering["refused"] <= LEAP * usual):
        numbering["run"], numbering["remedy"] = 0, _suggested(numbering, cycle, last)
    if cycle < last and (fingerprint == numbering["firsts"][0] or fingerprint == numbering["firsts"][1]):
        numbering["remedy"] = NONE  # The history is being sent again.
    numbering["run"], numbering["refused"] = min(numbering["run"] + 1, 100), cycle
    return numbering["remedy"] if numbering["run"] >= READINGS_NEEDED[numbering["remedy"]] else NONE


@jit
def note_leap(numbering: Row, last: int, cycle: int, origin: int, usual: int) -> bool:
    """Returns whether this is a new leap, before which the filter is to be saved."""
    is_new = not numbering["landing"] or numbering["since"] >= UNCONFIRMED_READINGS
    if is_new:
        numbering["take_off"], numbering["since"], numbering["origin"] = last, 0, origin
        numbering["pace"] = usual
    numbering["landing"] = cycle
    return is_new


@jit
def note_acceptance(
    numbering: Row, cycle: int, fingerprint: np.uint32, elapsed: int, starts_life: bool
) -> None:
    intervals, firsts = numbering["intervals"], numbering["firsts"]
    if starts_life:
        numbering["lowest"] = min(numbering["lowest"], cycle) if firsts[0] else cycle
        firsts[0], firsts[1], numbering["landing"] = firsts[0] or fingerprint, fingerprint, 0
    intervals[0], intervals[1] = elapsed, intervals[0]
    numbering["run"], numbering["since"] = 0, min(numbering["since"] + 1, 1 << 30)
