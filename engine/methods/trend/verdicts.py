"""What a user has to know of a fit before trusting it, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import listing
from ...parameters import Regimes, Validation, parts_of
from .limit_fit import LONGEST_LIFE
from .parameters import Limit
from .sensors import Fleet

OUT_OF_REACH, BARELY_BEGUN = 10, 0.05
"""A limit is, if a typical life is so many times the longest record, or no engine went this share of the way."""


def _mean_conditions(limit: Limit, fleet: Fleet) -> Iterator[str]:
    for part in parts_of(fleet.correction):
        is_regimes = isinstance(part, Regimes)
        if limit.sensor in (part.means if is_regimes else part.coefficients):
            centre = part.centres[0] if is_regimes else part.centre
            values = ", ".join(f"{name} {at:.4g}" for name, at in zip(part.conditions, centre, strict=True))
            which = "the commonest regime's" if is_regimes else "the mean"
            yield f"The limit of {limit.sensor} applies at {which} conditions: {values}."


def _share_gone(j: int, limit: Limit, fleet: Fleet) -> float:
    values = np.concatenate([life.values[:, j] for life in fleet.lives])
    return float(np.nanmax((values - limit.start) / (limit.value - limit.start)))


def _on_a_limit(j: int, limit: Limit, fleet: Fleet) -> Iterator[str]:
    yield from _mean_conditions(limit, fleet)
    path, longest = limit.path, max((life.end for life in fleet.lives), default=0)
    if path.lag:
        yield (
            f"{limit.sensor} looks smoothed: a change takes about {path.lag:,.0f} cycles to show in full. "
            "The model allows for that lag. Unsmoothed readings would show changes sooner."
        )
    if limit.typical_life * path.rate > LONGEST_LIFE / 2:
        yield (
            f"Warning: the limit of {limit.sensor} is out of reach. As fitted, routine work gives back about all "
            "that is lost, so the lives mean little. Check the limit and the log."
        )
    elif limit.extrapolated and 0 < OUT_OF_REACH * longest < limit.typical_life:
        yield (
            f"Warning: the limit of {limit.sensor} is out of reach. A typical life is "
            f"{limit.typical_life / longest:,.0f} times the longest in the data, so the lives mean little. "
            "Check the limit and its units."
        )
    elif fleet.lives and (gone := _share_gone(j, limit, fleet)) < BARELY_BEGUN:
        yield (
            f"Warning: the limit of {limit.sensor} is out of reach. No engine in the data has gone more than "
            f"{gone:.1%} of the way there, so the lives mean little. Check the limit and its units."
        )
    if limit.extrapolated:
        yield f"The limit of {limit.sensor} lies far beyond anything in the data, and is flagged as extrapolating."


def notes_on(
    limits: Sequence[Limit], actions: Sequence[str], validation: Validation | None, fleet: Fleet
) -> list[str]:
    notes = [note for j, limit in enumerate(limits) for note in _on_a_limit(j, limit, fleet)]
    idle = [action for k, action in enumerate(actions) if all(limit.effects[k].idle for limit in limits)]
    if limits and idle:
        notes.append(
            f"No effect on {listing([limit.sensor for limit in limits])} was found of {listing(idle)}."
        )
    if validation and validation.rmse > validation.baseline_rmse:
        notes.append(
            f"Warning: on held-out engines this model does worse than {validation.baseline}. "
            "Do not rely on it until you have checked the limit, the log and --conditions."
        )
    return notes
