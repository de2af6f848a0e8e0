"""The sensors of a fleet that never fails: cleaned, corrected, and screened as the actors will screen them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...errors import InputError
from ...flights import Flights
from ...health.evidence import EvidenceStep, evidence_parts
from ...health.faults import SOUND
from ...parameters import LEAST_RECOVERY, Correction, Sensors
from ...settings import Distribution
from ...training.ages import cadence_of, without_strays
from ...training.conditions import corrected, fit_envelope
from ...training.dataset import blank_state
from ...training.garbage import without_garbage
from ...training.lives import History, of_columns, split_lives, stacked, unstacked, values_of
from ...training.non_sensors import without_non_sensors
from ...training.sensors import fit_sensors, scatter_distributions, varying_sensors
from ...training.survey import FEWEST_READINGS, conditions_of, require_channels
from ..interface import Request
from .logbook import Log, logs_of, pieces, without_repeats
from .parameters import Limit


@dataclass(frozen=True)
class Fleet:
    lives: list[History]
    """Their values are the corrected sensors, with NaN for those that an actor would not use."""
    standard: list[History]
    """The same readings as standard values, with those filled in."""
    logs: list[Log]
    correction: Correction | None
    envelope: dict[str, tuple[float, float]]
    sensors: Sensors
    distributions: dict[str, Distribution]
    cadence: int
    notes: list[str]


_TELLING_CORRELATION = 0.5


def _likely_conditions(flights: Flights, limited: Sequence[str], known: Sequence[str]) -> list[str]:
    """A note for each unused channel with which a limited one moves from flight to flight."""
    rows = np.concatenate(list(flights.rows_by_engine().values()))[:20_000]
    steps, notes = np.diff(flights.values[rows], axis=0), []
    for name, other in product(limited, (name for name in flights.channels if name not in known)):
        pair = steps[:, [flights.channels.index(name), flights.channels.index(other)]]
        signs = np.sign(pair[~np.isnan(pair).any(axis=1)]).prod(axis=1)
        if len(signs) > 30 and abs(signs.mean()) > _TELLING_CORRELATION:
            notes.append(
                f"{name} moves with {other} from flight to flight. "
                f"If that says how the engine was flown, add --conditions {other}."
            )
    return notes


def survey_fleet(flights: Flights, request: Request) -> Fleet:
    limited = list(request.limits)
    require_channels("limit's channel", limited, flights)
    conditions = [name for name in conditions_of(flights, request) if name not in limited]
    named = list(dict.fromkeys([*limited, *(request.features or ())]))
    notes = [] if conditions else _likely_conditions(flights, limited, named)
    if request.until and not request.features:
        flights, left_out = without_non_sensors(flights, named, conditions, set(flights.engines))
        notes += left_out
    else:
        flights = flights.with_channels([*named, *conditions])
    channels = list(flights.channels)
    whole = [life for life in split_lives(flights, set(flights.engines)) if len(life.ages) >= FEWEST_READINGS]
    if not whole:
        raise InputError(
            f"no engine has {FEWEST_READINGS} readings; give more, or state a prior in [fit.priors]"
        )
    whole = without_strays(whole, notes)
    logs = without_repeats(logs_of(flights, whole), whole, notes)

    stretches = [piece for life, log in zip(whole, logs, strict=True) for piece in pieces(life, log)]
    stretches, correction = without_garbage(stretches, channels, conditions, notes)
    fixed = corrected(stretches, correction, channels)
    others = [] if request.features or not request.until else varying_sensors(fixed, channels, correction)
    names = list(dict.fromkeys([*named, *(name for name in others if name not in conditions)]))
    if not names:
        raise InputError("no sensor varies in the data; check the file and --features")
    own, sent = (of_columns(each, channels, names) for each in (fixed, stretches))
    sensors = fit_sensors(own, sent, names, LEAST_RECOVERY)

    cadence = cadence_of(whole)
    stamps, weigh = (
        stacked(whole, cadence)[0],
        EvidenceStep(sensors, [0.0] * len(names), None, cadence, rebases_steps=False),
    )
    evidence = weigh(
        stamps, values_of(sent), values_of(own), blank_state(evidence_parts(sensors), len(whole))
    )
    lives = unstacked(whole, np.where(evidence.states == SOUND, evidence.values, np.nan))
    envelope, distributions = (
        fit_envelope(stretches, channels, conditions),
        scatter_distributions(fixed, channels),
    )
    return Fleet(
        lives,
        unstacked(whole, evidence.standard),
        logs,
        correction,
        envelope,
        sensors,
        distributions,
        cadence,
        notes,
    )


def stated_fleet(request: Request) -> Fleet:
    """With no data at all. `up_to_the_limits` gives its sensors their range."""
    names, priors = list(request.limits), request.settings.priors
    count = len(names)
    sensors = Sensors(
        names=names,
        healthy=[priors[name].start for name in names],
        noise=[
            priors[name].noise or abs(value - priors[name].start) / 30 or 1
            for name, value in request.limits.items()
        ],
        mean=[0.0] * count,
        spread=[1.0] * count,
        precision=(1e-3 * np.eye(count)).tolist(),
        leap=[6.0] * count,
        stuck_after=[0] * count,
    )
    return Fleet([], [], [], None, {}, sensors, dict.fromkeys(names, "normal"), 1, [])


def up_to_the_limits(sensors: Sensors, limits: Sequence[Limit]) -> Sensors:
    """Training may show only the start of the way to a limit, and all of it is plausible."""
    spread, plausible = list(sensors.spread), {}
    for j, limit in enumerate(limits):
        span, margin = limit.value - limit.start, 6 * sensors.noise[j]
        seen = sensors.extremes[j] if sensors.extremes else (limit.start,)
        newest = limit.start - span * max(0.3, 6 * limit.path.start_spread)
        grows_away_from_zero = limit.start * span > 0 and abs(limit.start) > 2 * margin
        if grows_away_from_zero and sensors.extremes:
            newest = max(newest, limit.start / 1.5, key=lambda value: value * span)
        ends = newest, limit.value + span, *seen
        plausible[limit.sensor] = min(ends) - margin, max(ends) + margin
        spread[j] = max(spread[j], abs(span) / 3 / sensors.noise[j])
    return sensors.model_copy(update={"spread": spread, "plausible": plausible})
