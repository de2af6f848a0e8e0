"""The steps that each action makes in the training records, measured plainly, before any filter is fitted.

They say which actions do anything, which are routine, and which are alike enough to be fitted as one.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...arrays import Floats, Ints, ints
from .logbook import longest_in_a_piece, starts_a_piece
from .records import Record

WIDTHS = (1, 4, 20)
"""Readings on each side of a step. Many see through noise, and few between actions that come close together."""
AS_CLEAR = 0.8
CLEAR = 3.0
"""In standard errors. An action whose step is smaller may do nothing."""
MOST_OWN_EFFECTS = 4
"""So many actions get an effect of their own. The others share three, so that a fit's time has a bound."""
LARGEST_ROUTINE = 0.3
"""Of a life's wear, and of its length. An action that gives back more, or comes less often, is not counted on."""
MOST_OF_THE_RANGE, SLIGHT = 2 / 3, 0.15
"""Nor is one that gives back this share of the range that the records cover, unless that is slight."""
RARER, LARGER = 3, 2
"""Nor is one that is so many times rarer, and larger, than a routine one."""
FEWEST_INTERVALS = 3
IDLE = -3
"""In place of a group, for an action that does nothing."""


class Step(NamedTuple):
    size: float
    """The median wear that some work gave back."""
    clarity: float
    """By how many standard errors the steps' ranks differ from those of steps at any other reading."""
    times: int


def robust_deviation(values: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if len(values) else 0.0


def _steps_at(record: Record, width: int, lag: int) -> Floats:
    """Before each reading but the first: the mean wear of the readings before, less that of those after."""
    count, totals = len(record.wear), np.append(0, np.cumsum(record.wear))
    cuts = np.arange(1, count)
    first, shown = np.maximum(cuts - width, 0), np.minimum(cuts + lag, count - 1)
    last = np.minimum(shown + width, count)
    return (totals[cuts] - totals[first]) / (cuts - first) - (totals[last] - totals[shown]) / (last - shown)


def _normal_scores(values: Floats, among: Floats) -> Floats:
    """Ranks need no model of the noise, nor of the steps that other work makes nearby."""
    ordered = np.sort(among)
    return ndtri(
        (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / (2 * len(among))
    )


class Steps:
    def __init__(self, records: Sequence[Record], lag: int = 0) -> None:
        """`lag` readings pass before work shows."""
        rows, kinds, start = [], [], 0
        for record in records:
            places = np.searchsorted(record.ages, record.event_ages, "right")
            inside = (places > 0) & (places < len(record.ages))
            rows.append(start + places[inside] - 1)
            kinds.append(record.kinds[inside])
            start += len(record.ages) - 1
        everywhere = [
            np.concatenate([_steps_at(record, width, lag) for record in records]) for width in WIDTHS
        ]
        at_work, self._kinds = np.concatenate(rows), np.concatenate(kinds)
        self._sizes = [steps[at_work] - np.median(steps) for steps in everywhere]
        self._scores = [_normal_scores(steps[at_work], steps) for steps in everywhere]

    def of(self, kinds: Collection[int]) -> Step:
        """As the narrowest width shows it that is about as clear as any."""
        if not (count := int(np.count_nonzero(own := np.isin(self._kinds, list(kinds))))):
            return Step(0.0, 0.0, 0)
        clarities = np.array([abs(scores[own].sum()) / math.sqrt(count) for scores in self._scores])
        sizes = self._sizes[np.argmax(clarities >= AS_CLEAR * clarities.max())]
        return Step(float(np.median(sizes[own])), float(clarities.max()), count)


def groups_of(steps: Steps, actions: int) -> list[int]:
    """For each action, the number of the effect that is fitted for it, or IDLE."""
    own = [steps.of([k]) for k in range(actions)]
    least = math.sqrt(CLEAR**2 + 2 * math.log(max(actions, 1)))  # One of many is clear by chance more easily.
    clear = sorted((k for k in range(actions) if own[k].clarity > least), key=lambda k: -own[k].clarity)
    groups, others = [[k] for k in clear[:MOST_OWN_EFFECTS]], clear[MOST_OWN_EFFECTS:]
    large = [k for k in others if not 0 < own[k].size < LARGEST_ROUTINE / 2]
    unclear = [k for k in range(actions) if k not in clear]
    groups += filter(
        None, [large, [k for k in others if k not in large], unclear * (steps.of(unclear).clarity > CLEAR)]
    )
    numbers = {k: number for number, group in enumerate(groups) for k in group}
    return [numbers.get(k, IDLE) for k in range(actions)]


def pieces_of_work(records: Sequence[Record], kinds: Collection[int]) -> list[list[Ints]]:
    """For each record, its events of these kinds, in groups that are one piece of work."""
    chosen = [np.flatnonzero(np.isin(record.kinds, list(kinds))) for record in records]
    ages = [record.event_ages[own] for record, own in zip(records, chosen, strict=True)]
    longest = longest_in_a_piece(ages, [(record.ages[0], record.ages[-1]) for record in records])
    return [
        np.split(own, np.flatnonzero(starts_a_piece(at, longest)))[1:]
        for own, at in zip(chosen, ages, strict=True)
    ]


def intervals_of(records: Sequence[Record], kinds: Collection[int]) -> Floats:
    starts = [
        record.event_ages[ints([piece[0] for piece in pieces])]
        for record, pieces in zip(records, pieces_of_work(records, kinds), strict=True)
    ]
    return np.concatenate([np.diff(own) for own in starts]).astype(float)


def routine_kinds(records: Sequence[Record], kinds: Collection[int], life: float, lag: int = 0) -> list[int]:
    """Those that each give back a little, if together they come round again and again in a life of so many cycles."""
    steps, wear = Steps(records, lag), np.concatenate([record.wear for record in records])
    largest = min(LARGEST_ROUTINE, max(MOST_OF_THE_RANGE * np.ptp(np.quantile(wear, [0.01, 0.99])), SLIGHT))
    small = {k: step for k in kinds if 0 < (step := steps.of([k])).size < largest}
    alike = [
        k
        for k, step in small.items()
        if not any(
            RARER * step.times < other.times and step.size > LARGER * other.size for other in small.values()
        )
    ]
    intervals = intervals_of(records, alike)
    return (
        alike if len(intervals) >= FEWEST_INTERVALS and np.median(intervals) < LARGEST_ROUTINE * life else []
    )
