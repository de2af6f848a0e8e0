"""One limited channel's training records, and the filter run over them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Rows, floats, ints
from ...kernels.jit import jit
from .filter import Workspace, advance, begin, change_sensor, new_workspace, observe, restore
from .state import CAUSE
from .straightening import bounds

NEW_SENSOR, UNKNOWN = -2, -1
"""An event's kind, where it is not the number of one of the model's actions."""
_FEWEST_ROWS, _MOST_ROWS, _ROWS_IN_ALL = 24, 400, 8_000


class Record(NamedTuple):
    """One life's measured wear, and its events."""

    ages: Ints
    wear: Floats
    event_ages: Ints
    kinds: Ints


class Records(NamedTuple):
    """Several, end to end. Each starts at its row of `starts`: that of its readings, and that of its events."""

    ages: Ints
    wear: Floats
    event_ages: Ints
    kinds: Ints
    starts: Ints


class Filtered(NamedTuple):
    """One row a reading, but for the states, which are those at the marked rows."""

    innovations: Floats
    variances: Floats
    verdicts: Ints
    onsets: Ints
    sizes: Floats
    """The age at which a jump began, and its size."""
    states: Rows


def joined(records: Sequence[Record]) -> Records:
    ages, wear, event_ages, kinds = map(np.concatenate, zip(*records, strict=True))
    sizes = [(0, 0), *((len(record.ages), len(record.kinds)) for record in records)]
    return Records(ints(ages), floats(wear), ints(event_ages), ints(kinds), ints(np.cumsum(sizes, axis=0)))


def thinned(records: Sequence[Record]) -> list[Record]:
    """Few enough readings to fit quickly: evenly spread, with some close behind others to show the noise."""
    room, kept = int(np.clip(_ROWS_IN_ALL / len(records), _FEWEST_ROWS, _MOST_ROWS)), []
    for record in records:
        stride, count = math.ceil(1.5 * len(record.ages) / room), len(record.ages)
        even = np.arange(0, count, stride if count > room else 1)
        after_events = np.searchsorted(record.ages, record.event_ages, "right")
        rows = np.unique(
            np.concatenate(
                [even, even[::4] + 1, even[::4] + min(5, stride), after_events + 1, after_events - 1]
            )
        )
        rows = rows[(rows >= 0) & (rows < count)]
        kept.append(record._replace(ages=record.ages[rows], wear=record.wear[rows]))
    return kept


def outlined(records: Sequence[Record], count: int) -> list[Record]:
    """A few readings of each, far apart. They show how wear goes over a life, and hide how it goes from day to day."""
    rows = [np.unique(np.linspace(0, len(record.ages) - 1, count).astype(int)) for record in records]
    return [
        record._replace(ages=record.ages[k], wear=record.wear[k])
        for record, k in zip(records, rows, strict=True)
    ]


@jit
def _run(
    records: Records, paths: Rows, effects: Rows, is_wary: bool, marks: Ints, space: Workspace, out: Filtered
) -> None:
    path, state, marked = paths[0], out.states[-2], 0
    ends = bounds(path)
    for life in range(len(records.starts) - 1):
        first, event = int(records.starts[life, 0]), int(records.starts[life, 1])
        last_event = records.starts[life + 1, 1]
        out.states[-2] = out.states[-1]
        begin(
            state,
            min(records.ages[first], records.event_ages[event])
            if event < last_event
            else records.ages[first],
            path,
        )
        for row in range(first, records.starts[life + 1, 0]):
            while event < last_event and records.event_ages[event] < records.ages[row]:
                if records.kinds[event] == NEW_SENSOR:
                    change_sensor(state, path)
                else:
                    restore(state, records.event_ages[event], effects, records.kinds[event], path, space)
                event += 1
            advance(state, records.ages[row], path, space)
            out.innovations[row], out.variances[row], out.verdicts[row] = observe(
                state, records.wear[row], effects, path, ends, is_wary, space
            )
            out.onsets[row], out.sizes[row] = state["onset"], state["jump"]
            if marked < len(marks) and marks[marked] == row:
                out.states[marked] = out.states[-2]
                marked += 1


def filtered(
    records: Records, paths: Rows, effects: Rows, is_wary: bool, marks: Sequence[int] = ()
) -> Filtered:
    """`paths` has one row. The last of the effects is an unknown action's."""
    rows = len(records.ages)
    out = Filtered(
        np.empty(rows),
        np.empty(rows),
        np.empty(rows, np.int64),
        np.empty(rows, np.int64),
        np.empty(rows),
        np.zeros(len(marks) + 2, CAUSE),  # The filter runs in the last but one, and the last stays blank.
    )
    _run(records, paths, effects, is_wary, ints(marks), new_workspace(), out)
    return out
