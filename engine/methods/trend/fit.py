"""The steps of the fit, in order."""

import math

import numpy as np

from ...errors import InputError
from ...flights import Flights
from ...parameters import Fitted, Life, TimeScale, Training
from ...training.lives import only
from ...training.samples import samples_of
from ...training.validation import folds_by_engine
from ..interface import Progress, Request
from .limits import fit_limit
from .logbook import common_actions, spelt_alike
from .parameters import UNREPORTED, UNREPORTED_VISIT, Limit, Trend, Visit
from .sensors import Fleet, stated_fleet, survey_fleet, up_to_the_limits
from .stated import stated_limit
from .validation import Trials, error_of, limit_trials, summary, visit_trials
from .verdicts import notes_on
from .visits import fit_visit, services_of

SENSORS_HELP = 0.95
"""They are used for a visit only if they bring the held-out error down to this share."""
OUTLINES = (5, 10)
"""Readings a life, in the fits that held-out engines may prefer to the one in full. Routine actions need that one."""
USELESS = 0.25
"""A guess at the share of an interval that errs by more is little better than none."""
_BASES = "nearer levels that they reached", "the visits in the log"
_BASELINES = "a straight line through each history", "the usual interval"


def _require_causes(flights: Flights, request: Request) -> None:
    if not request.limits and not request.until:
        raise InputError("the trend method needs a cause; give --limit NAME=VALUE or --until ACTIONS")
    if request.censored or request.modes:
        raise InputError(
            "--censored and --modes are for engines that fail; leave them out with --limit or --until"
        )
    for name, value in request.limits.items():
        if not abs(value) < 1e30:
            raise InputError(f"the limit of {name} is {value}; give a number")
    if unused := request.settings.priors.keys() - request.limits.keys():
        raise InputError(
            f"[fit.priors] has {min(unused)}, which has no limit; add --limit {min(unused)}=VALUE"
        )
    logged = list(dict.fromkeys(event.action for _, event in flights.events if event.event == "maintenance"))
    for action in request.until:
        if action not in logged:
            remedy = f"choose among {', '.join(map(str, logged))}" if logged else "give the log with --events"
            raise InputError(f'the log never holds the action "{action}"; {remedy}')
        if action in request.limits:
            raise InputError(f'"{action}" names both an action and a channel; rename one')


def _limit(
    j: int, name: str, value: float, fleet: Fleet, actions: list[str], request: Request
) -> tuple[Limit, Trials | None]:
    if prior := request.settings.priors.get(name):
        return stated_limit(name, value, prior, len(actions) + 2), None
    columns = [
        only(life.with_values(life.values[:, j]), ~np.isnan(life.values[:, j])) for life in fleet.lives
    ]
    if not (usable := [k for k, life in enumerate(columns) if len(life.ages) > 2]):
        raise InputError(f"{name} has too few usable values for a trend; check the file")
    lives, logs = [columns[k] for k in usable], [fleet.logs[k] for k in usable]
    fit = fit_limit(name, value, lives, logs, actions, request.until)
    outlines = [] if any(fit.estimate.routine) else map(fit.in_outline, OUTLINES)
    tried = [(each, limit_trials(each, folds_by_engine(lives))) for each in (fit, *outlines)]
    fit, trials = min(tried, key=lambda pair: pair[1].interval_score())
    # With nothing to hold out, another engine's error is that of these engines' mean too.
    return fit.limit(trials.widening() if len(trials.truth) else math.sqrt(1 + 1 / len(lives))), trials


def _visit(action: str, fleet: Fleet) -> tuple[Visit, Trials]:
    services, folds = services_of(action, fleet.standard, fleet.logs), folds_by_engine(fleet.lives)
    by_log, by_sensors = (
        visit_trials(action, services, folds, with_sensors) for with_sensors in (False, True)
    )
    helps = fit_visit(action, services, True).intervals.spread_at_end < USELESS and error_of(
        by_sensors
    ) < SENSORS_HELP * error_of(by_log)
    visit, trials = fit_visit(action, services, helps), by_sensors if helps else by_log
    intervals = visit.intervals.model_copy(update={"widening": trials.widening()})
    return visit.model_copy(update={"intervals": intervals}), trials


def _wear_weights(fleet: Fleet, limits: list[Limit], visits: list[Visit]) -> list[float]:
    """A limited channel counts by its way to the limit. For a visit, each sensor counts by how it moves with age."""
    weights = np.zeros(len(fleet.sensors.names))
    if visits:
        ages = np.concatenate([life.ages - life.ages.mean() for life in fleet.standard])
        values = np.vstack([life.values - life.values.mean(axis=0) for life in fleet.standard])
        deviations = values.std(axis=0) + 1e-9
        weights = ages @ values / (len(ages) * (ages.std() + 1e-9) * deviations**2) / (4 * len(weights))
    for j, limit in enumerate(limits):
        weights[j] = fleet.sensors.noise[j] / (limit.value - limit.start)
    return weights.tolist()


def fit_trend(flights: Flights, request: Request, progress: Progress) -> Fitted:
    flights = spelt_alike(flights, request.until)
    _require_causes(flights, request)
    is_stated = not len(flights) and request.limits.keys() <= request.settings.priors.keys()
    if not len(flights) and not is_stated:
        raise InputError("there are no readings; give DATA, or state each limit's prior in [fit.priors]")
    if is_stated and (request.conditions or request.features):
        raise InputError(
            "--conditions and --features are learned from readings; give DATA, or leave them out"
        )
    progress("Correcting for conditions", 0.0)
    fleet = stated_fleet(request) if is_stated else survey_fleet(flights, request)
    actions, limits, visits, trials = common_actions(fleet.logs), [], [], []
    causes = len(request.limits) + len(request.until)
    for j, (name, value) in enumerate(request.limits.items()):
        progress(f"Fitting and validating {name}", 0.1 * bool(j) + 0.9 * j / causes)
        limit, tried = _limit(j, name, value, fleet, actions, request)
        limits.append(limit)
        trials += [tried] if tried else []
    for action in dict.fromkeys(request.until):
        progress(f"Fitting and validating {action}", 0.1 + 0.9 * (len(limits) + len(visits)) / causes)
        visit, tried = _visit(action, fleet)
        visits.append(visit)
        trials.append(tried)

    kinds = [k for k, causes in enumerate((limits, visits)) if causes]
    validation = summary(
        trials, " and ".join(_BASES[k] for k in kinds), " or ".join(_BASELINES[k] for k in kinds)
    )
    notes = fleet.notes + notes_on(limits, actions, validation, fleet)
    sensors = up_to_the_limits(fleet.sensors, limits)
    oldest = max(
        [life.end for life in fleet.lives] + [2 * cause.typical_life for cause in (*limits, *visits)]
    )
    method = Trend(
        limits=limits,
        visits=visits,
        actions=[*actions, UNREPORTED, UNREPORTED_VISIT],
        weights=_wear_weights(fleet, limits, visits),
        longest_life=oldest,
    )
    lives = [
        Life(
            engine=life.engine,
            cycles=life.end,
            failed=False,
            samples=samples_of(flights, life, sensors.names[0]),
        )
        for life in fleet.lives
    ]
    return Fitted(
        correction=fleet.correction,
        envelope=fleet.envelope,
        sensors=sensors,
        method=method,
        time_scale=TimeScale(cadence=fleet.cadence),
        distributions=fleet.distributions,
        signatures=None,
        training=Training(lives=lives, features={}, selected=sensors.names, notes=notes),
        validation=validation,
    )
