"""From recorded flights to a model."""

from collections.abc import Collection, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..flights import Flights
from ..model import MethodName, Model, Progress
from ..parameters import Training
from ..settings import FitSettings
from .conditions import corrected, fit_correction
from .lives import History, split_lives
from .logistic import fit_logistic
from .selection import score_features
from .sensors import fit_sensors, scatter_distributions, varying_sensors

FEWEST_FAILURES = 2
FEWEST_READINGS = 5


def _require_channels(role: str, names: Sequence[str], flights: Flights) -> None:
    for name in names:
        if name not in flights.channels:
            raise InputError(
                f'the {role} "{name}" is not in the data; choose among {", ".join(flights.channels)}'
            )
        if np.isnan(flights.values[:, flights.channels.index(name)]).all():
            raise InputError(f'the {role} "{name}" has no values in the data; leave it out')


def _usable_lives(flights: Flights, censored: Collection[str], notes: list[str]) -> list[History]:
    every = split_lives(flights, censored)
    lives = [life for life in every if len(life.ages) >= FEWEST_READINGS]
    if len(lives) < len(every):
        notes.append(f"{len(every) - len(lives)} lives with under {FEWEST_READINGS} readings were left out.")
    if (failures := sum(life.failed for life in lives)) < FEWEST_FAILURES:
        raise InputError(
            f"the data has {failures} engines that ran to failure with {FEWEST_READINGS} or more readings; "
            f"a fit needs {FEWEST_FAILURES}, and a good one five or more"
        )
    return lives


def _of_columns(lives: Sequence[History], channels: Sequence[str], names: Sequence[str]) -> list[History]:
    columns = [channels.index(name) for name in names]
    return [life.with_values(np.ascontiguousarray(life.values[:, columns])) for life in lives]


def fit_model(
    flights: Flights,
    method: MethodName,
    features: Sequence[str] | None,
    conditions: Sequence[str] | None,
    censored: Collection[str],
    settings: FitSettings,
    progress: Progress | None,
) -> Model:
    # With more threads, BLAS may add in another order, and the same data would give another model.
    with threadpool_limits(1):
        return _fit(
            flights, method, features, conditions, censored, settings, progress or (lambda step, done: None)
        )


def _fit(
    flights: Flights,
    method: MethodName,
    features: Sequence[str] | None,
    conditions: Sequence[str] | None,
    censored: Collection[str],
    settings: FitSettings,
    progress: Progress,
) -> Model:
    if method != "logistic":
        raise InputError(f'there is no method "{method}"; choose logistic')
    _require_channels("feature", features or (), flights)
    _require_channels("condition", conditions or (), flights)
    conditions = [
        name
        for name in (flights.conditions if conditions is None else conditions)
        if name not in (features or ())
    ]
    channels, notes = list(flights.channels), []
    lives = _usable_lives(flights, censored, notes)

    progress("Correcting for conditions", 0.0)
    correction = fit_correction(lives, channels, conditions)
    lives = corrected(lives, correction, channels)
    candidates = list(dict.fromkeys(features or [name for name in channels if name not in conditions]))
    varying = [name for name in varying_sensors(lives, channels, correction) if name in candidates]
    if not varying:
        raise InputError("no sensor varies in the data, so none can show wear; check the file and --features")
    names = candidates if features else varying

    progress("Scoring features", 0.1)
    scores = score_features(
        [life for life in _of_columns(lives, channels, candidates) if life.failed], candidates
    )
    selected = [name for name in varying if features or scores[name].hybrid >= settings.hybrid_threshold]
    if not selected:
        selected = [max(varying, key=lambda name: scores[name].hybrid)]
        notes.append(
            f"No sensor's hybrid metric reaches {settings.hybrid_threshold}; the best, {selected[0]}, is used."
        )

    sensor_lives = _of_columns(lives, channels, names)
    sensors = fit_sensors(sensor_lives, names)
    fitted, summaries = fit_logistic(sensor_lives, sensors, selected, settings, progress)
    return Model(
        correction=correction,
        distributions=scatter_distributions(lives, channels),
        sensors=sensors,
        method=fitted,
        training=Training(lives=summaries, features=scores, selected=selected, notes=notes),
    )
