"""The first look at engines that ran to failure: their lives, their conditions and their sensors."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..flights import Flights
from ..methods.interface import Progress, Request
from ..parameters import FeatureScore, Fitted, Life, Predictor, Signatures, Training, Validation
from ..settings import Distribution
from .ages import fit_time_scale, with_sound_ages
from .conditions import corrected
from .dataset import Dataset, prepare
from .garbage import without_garbage
from .lives import History, assumption_notes, of_columns, split_lives
from .modes import fit_signatures
from .non_sensors import without_non_sensors
from .recoveries import with_recoveries_cut
from .selection import score_features
from .sensors import scatter_distributions, varying_sensors

FEWEST_FAILURES = 3
FEWEST_READINGS = 5


def require_channels(role: str, names: Sequence[str], flights: Flights) -> None:
    for name in names:
        if name not in flights.channels:
            raise InputError(
                f'the {role} "{name}" is not in the data; choose among {", ".join(flights.channels)}'
            )
        if np.isnan(flights.values[:, flights.channels.index(name)]).all():
            raise InputError(f'the {role} "{name}" has no values in the data; leave it out')


def conditions_of(flights: Flights, request: Request) -> list[str]:
    require_channels("feature", request.features or (), flights)
    require_channels("condition", request.conditions or (), flights)
    given = flights.conditions if request.conditions is None else request.conditions
    return [name for name in given if name not in (request.features or ())]


def _usable_lives(flights: Flights, censored: Collection[str], notes: list[str]) -> list[History]:
    every = split_lives(flights, censored)
    lives = [life for life in every if len(life.ages) >= FEWEST_READINGS]
    if len(lives) < len(every):
        notes.append(f"{len(every) - len(lives)} lives with under {FEWEST_READINGS} readings were left out.")
    if (failures := sum(life.failed for life in lives)) < FEWEST_FAILURES:
        running = len(lives) - failures
        raise InputError(
            f"the data has {failures} engines that ran to failure with {FEWEST_READINGS} or more readings"
            f"{f', and {running} that are censored or still run' * bool(running)}; "
            f"a fit needs {FEWEST_FAILURES}, and a good one five or more; "
            "for engines that never fail, give --limit or --until"
        )
    return lives


@dataclass(frozen=True)
class Survey:
    data: Dataset
    varying: list[str]
    """The sensors that can show wear."""
    scores: dict[str, FeatureScore]
    signatures: Signatures
    distributions: dict[str, Distribution]
    lives: list[Life]
    notes: list[str]
    assumptions: list[str]

    def fitted(
        self, predictor: Predictor, validation: Validation, selected: list[str], lives: list[Life]
    ) -> Fitted:
        """With what the method has added."""
        notes = self.notes + self.assumptions
        if validation.rmse >= validation.baseline_rmse:
            notes.append(
                "On engines that were held out, this model did no better than the mean life minus the age."
            )
        return Fitted(
            **dict(predictor),
            distributions=self.distributions,
            signatures=self.signatures,
            training=Training(lives=lives, features=self.scores, selected=selected, notes=notes),
            validation=validation,
        )


def survey(flights: Flights, request: Request, progress: Progress) -> Survey:
    features, censored, conditions = request.features, request.censored, conditions_of(flights, request)
    flights, notes = without_non_sensors(flights, features or (), conditions, censored)
    channels = list(flights.channels)
    raw = _usable_lives(flights, censored, notes)

    progress("Correcting for conditions", 0.0)
    raw, correction = without_garbage(with_sound_ages(raw, notes), channels, conditions, notes)
    lives = corrected(raw, correction, channels)
    candidates = list(dict.fromkeys(features or [name for name in channels if name not in conditions]))
    varying = [name for name in varying_sensors(lives, channels, correction) if name in candidates]
    if not varying:
        raise InputError("no sensor varies in the data, so none can show wear; check the file and --features")
    names = candidates if features else varying

    progress("Scoring features", 0.1)
    scores = score_features(
        [life for life in of_columns(lives, channels, candidates) if life.failed], candidates
    )
    # Every channel is corrected, so that its uncertainty can be asked for later.
    columns = list(dict.fromkeys(names + channels))
    data = Dataset(of_columns(raw, channels, columns), columns, names, conditions, fit_time_scale(raw))
    distributions = scatter_distributions(lives, channels)
    del raw, lives
    failed = {life.engine for life in data.lives if life.failed}
    cut = with_recoveries_cut(data, standard := prepare(data).lives, notes)
    data, standard = cut, standard if cut.lives is data.lives else prepare(cut).lives
    repaired = failed - {life.engine for life in data.lives if life.failed}
    signatures = fit_signatures(
        standard, {engine: mode for engine, mode in request.modes.items() if engine not in repaired}
    )
    summaries = [Life(engine=life.engine, cycles=life.end, failed=life.failed) for life in data.lives]
    assumptions = assumption_notes(data.lives, censored)
    return Survey(data, varying, scores, signatures, distributions, summaries, notes, assumptions)
