"""The same indicators of quality, from engines that ran to failure. A magnitude is the share of life used."""

from pathlib import Path

import numpy as np

from ...engine import InputError
from ...engine.arrays import Floats
from ...engine.training.conditions import corrected, fit_correction
from ...engine.training.lives import History, split_lives
from ...engine.training.modes import group_lives
from ...engine.training.sensors import varying_sensors
from ...engine.training.statistics import mean, seen_new
from ...replay import read
from ...replay.readers.labels import read_modes
from .quality import Quality, assess
from .spec import Recorded, Study


def _lives(recorded: Recorded, folder: Path) -> tuple[list[History], list[str]]:
    flights = read(
        folder / recorded.data,
        hidden=recorded.channels or (),
        columns=recorded.columns,
        ignore=recorded.ignore,
        dates=recorded.dates,
    )
    if strangers := [
        name
        for name in (*(recorded.channels or ()), *(recorded.conditions or ()))
        if name not in flights.channels
    ]:
        raise InputError(
            f'{recorded.data} has no channel "{strangers[0]}"; choose among {", ".join(flights.channels)}'
        )
    lives = [life for life in split_lives(flights) if life.failed and len(life.ages) >= 2 * recorded.cycles]
    if not lives:
        raise InputError(
            f"{recorded.data}: no engine ran to failure with {2 * recorded.cycles} readings; lower `cycles`"
        )
    conditions = flights.conditions if recorded.conditions is None else recorded.conditions
    correction = fit_correction(lives, flights.channels, conditions)
    lives = corrected(seen_new(lives), correction, flights.channels)
    names = recorded.channels or [
        name for name in varying_sensors(lives, flights.channels, correction) if name not in conditions
    ]
    return [
        life.with_values(life.values[:, [flights.channels.index(name) for name in names]]) for life in lives
    ], names


def assess_recorded(study: Study, recorded: Recorded, folder: Path) -> tuple[Quality, Quality]:
    """For the fleet, and for an individual, whose own early mean is taken off its values."""
    lives, names = _lives(recorded, folder)
    groups = group_lives(lives, read_modes(folder / recorded.modes) if recorded.modes else {})

    def cycles_at(life: History, used: float, own: bool) -> Floats:
        start = round(used * (len(life.ages) - recorded.cycles))
        baseline = mean(life.values[: 2 * recorded.cycles]) if own else 0
        return life.values[start : start + recorded.cycles] - baseline

    def quality(own: bool) -> Quality:
        def sample(mode: str, used: float) -> dict[str, Floats]:
            return dict(
                zip(names, np.vstack([cycles_at(life, used, own) for life in groups[mode]]).T, strict=True)
            )

        return assess(
            sample, names, dict.fromkeys(groups, 1.0), study.monte_carlo.magnitudes, study.detection
        )

    return quality(own=False), quality(own=True)
