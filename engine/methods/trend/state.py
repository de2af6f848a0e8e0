"""An actor's state for one cause, and the fitted numbers as the kernels take them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Rows
from ...settings import Table
from .parameters import Effect, Intervals, Path

STATES = 6
LEVEL, RATE, EARLY, FOULING, NOISE, OFFSET = range(STATES)
"""Straightened wear = level - the early loss still to come + fouling.

A reading adds correlated noise and its sensor's offset.
"""

RIVALS = 2
WASHED, QUICKENED = range(RIVALS)
"""The rival stories: routine work was done and not logged, or the wear has sped up."""
WATCHED_CONDITIONS = 4

STEADY, HELD, RESTORED, GAINED, WORSENED, FASTER = range(6)
"""What a reading came to. The engine is `RESTORED` by as much as routine work gives, and has `GAINED` by more."""

RUN = np.dtype(
    [
        ("excess", "<f8"),  # A CUSUM of the innovations, whose sign is their side.
        ("base", "<f8"),  # The wear when they began.
        ("total", "<f8"),  # Of the readings' departures from it.
        ("count", "<i4"),
        ("began", "<i4"),
    ]
)
WATCH = np.dtype(
    [
        ("wear", "<f8"),  # The last reading's, as corrected,
        ("conditions", "<f8", (WATCHED_CONDITIONS,)),  # and its conditions.
        ("scatter", "<f8"),  # A moving mean of the wear's squared steps, over the fleet's.
        ("agreement", "<f8", (WATCHED_CONDITIONS,)),  # One of the sign of its steps times a condition's.
        ("repeats", "<i4", (WATCHED_CONDITIONS,)),
        ("verdicts", "u1", (WATCHED_CONDITIONS,)),  # As a sensor's states.
        ("started", "<i4"),
        ("level", "<f8"),  # The filter's, when the scatter was last calm,
        ("rate", "<f8"),
        ("rate_variance", "<f8"),
        ("age", "<i4"),  # and when that was.
        ("measurements", "<i4"),
    ]
)
RELEASED_CAUSE = np.dtype(
    [
        ("x", "<f8", (STATES,)),
        ("P", "<f8", (STATES, STATES)),
        ("scatter", "<f8"),
        ("interval", "<f8"),  # The engine's usual one between routine actions.
        ("own", "<f8"),  # For a visit: by how much the log of this engine's intervals exceeds the fleet's,
        ("own_variance", "<f8"),
        ("used", "<f8"),  # and the sensors' guess at the share of this one that is used.
        ("age", "<i4"),  # Up to which the state has been moved.
        ("first_age", "<i4"),
        ("last", "<i4"),  # The age at the last routine action or visit, or -1 if it is not known.
        ("measurements", "<i4"),
        ("since_action", "<i4"),  # Readings since any action was reported.
        ("primed", "<i4"),  # The state was started before this life's first whole reading.
        ("onset", "<i8"),  # The age at which the last jump began.
        ("quick", RUN),
        ("slow", RUN),
    ]
)
"""All that snapshot format 2 has. An actor from one goes on with zeros in the other fields."""
CAUSE = np.dtype(
    [
        *RELEASED_CAUSE.descr,
        ("rival_x", "<f8", (RIVALS, STATES)),
        ("rival_P", "<f8", (RIVALS, STATES * (STATES + 1) // 2)),  # Lower triangles, to keep an actor small.
        ("odds", "<f8", (RIVALS,)),  # Of each rival, against the story in x and P.
        ("onsets", "<f8", (RIVALS,)),  # The mean age at which each parted from it.
        ("unlogged", "<f8"),  # By how much this engine's share of unlogged work exceeds the fleet's.
        ("jump", "<f8"),  # The size of the last.
        ("worn", "<f8"),  # The most lasting wear that the engine has surely had since its last larger work,
        ("worn_margin", "<f8"),  # by how much that may be too high,
        ("worn_rate", "<f8"),  # and the rate and the age then.
        ("worn_age", "<f8"),
        ("highest", "<f8"),  # The most wear since then, fouling and all.
        ("lost", "<f8"),  # Sudden losses, which a gain may undo.
        ("watch", WATCH),
        ("missed", "<f8"),  # How many routine actions the filter has likely not seen.
        ("found", "<i4"),  # The age of the last routine work that only the readings showed, or 0.
        ("worked", "<i4"),  # The age at which the last piece of work began,
        ("actions", "<u8"),  # and a bit for each action in it.
        ("since_visit", "<i4"),  # Readings since the life began, or since work that is not routine.
        ("shown", "<i4"),  # For a smoothed channel: the age by which the last work shows in full.
        (
            "ready",
            "<i4",
        ),  # The age from which a reading says something new. A model of format 2 leaves it at 0.
        ("doubted", "i1"),  # A gain has no explanation.
        ("believed", "i1"),  # It has the size of some larger work, which may have gone unlogged.
        ("unknown", "i1"),  # The last work that was not routine is unknown to the model.
        ("misaged", "i1"),  # The engine was first seen with a new one's age and an old one's wear.
    ]
)
PATH, EFFECT, INTERVALS = (
    np.dtype([(name, "<f8") for name in table.model_fields]) for table in (Path, Effect, Intervals)
)


def as_rows(tables: Sequence[Table], kind: np.dtype) -> Rows:
    return np.array([tuple(dict(table).values()) for table in tables], kind)
