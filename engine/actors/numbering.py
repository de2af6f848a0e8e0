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
        ("pace", "<i4"),  # when the usual interval was this.
        ("refused", "<i4"),  # The last cycle of a run of refused readings,
        ("run", "<i2"),  # its length,
        ("remedy", "<i2"),  # and what its first reading suggested.
    ]
)

GAP, LEAP = 1.5, 4
"""In the engine's usual intervals."""
NONE, GO_BACK, START_AGAIN, RENUMBER, START_AGAIN_LATER = range(5)
"""To before the last leap; as a new life; or with the age running on under other numbers.

The last is for numbers that are more likely to be early flights, sent late.
"""
READINGS_NEEDED = (0, 2, 3, 3, 20)
UNCONFIRMED_READINGS = 4
"""Until so many have followed a leap, another leap is taken as part of it."""
LONGEST_RUN = 100


@jit
def usual_interval(numbering: Row, cadence: int) -> int:
    return max(min(numbering["intervals"][0], numbering["intervals"][1]), cadence)


def _without_the_leap(numbering: Row) -> int:
    """The lowest cycle that the engine could be at by now, had it not leapt."""
    return int(numbering["take_off"]) + int(numbering["since"]) * int(numbering["pace"]) // 2


def may_go_back(numbering: Row) -> bool:
    return _without_the_leap(numbering) < numbering["landing"]


def suggested(numbering: Row, cycle: int, last: int) -> int:
    """The remedy, should more readings follow this refused one."""
    if cycle > last:
        return RENUMBER
    if cycle > numbering["take_off"] and _without_the_leap(numbering) <= cycle < numbering["landing"]:
        return GO_BACK
    return START_AGAIN if numbering["firsts"][0] and cycle <= numbering["lowest"] else NONE


def follows_refused(numbering: Row, cycle: int, usual: int) -> bool:
    return bool(numbering["run"]) and 0 < cycle - int(numbering["refused"]) <= LEAP * usual


def note_refusal(numbering: Row, cycle: int, usual: int, suggestion: int, is_resent: bool) -> int:
    """For a reading that is late or too far ahead. Returns the remedy, once there are enough like it."""
    if numbering["run"] and cycle == numbering["refused"]:
        return NONE
    if not follows_refused(numbering, cycle, usual):
        numbering["run"], numbering["remedy"] = 0, suggestion
    if is_resent:
        numbering["remedy"] = NONE
    numbering["run"], numbering["refused"] = min(numbering["run"] + 1, LONGEST_RUN), cycle
    return int(numbering["remedy"]) if numbering["run"] >= READINGS_NEEDED[numbering["remedy"]] else NONE


def is_new_leap(numbering: Row) -> bool:
    return not numbering["landing"] or numbering["since"] >= UNCONFIRMED_READINGS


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
