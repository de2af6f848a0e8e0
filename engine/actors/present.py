"""Each engine's present prediction, with no new reading. It is made from copies of the actors."""

import numpy as np

from ..arrays import Floats, Rows
from ..blueprint import Blueprint
from ..columns import NO_MEASUREMENT, P50, RAISED, STAMP, UNEXPLAINED_GAIN, WARMING_UP, Results
from ..methods.interface import LooksAhead
from ..scenario import Levels, Scenario
from .backend import Backend
from .events import lines_of
from .last import as_texts
from .ledger import OVERHAULED
from .outcome import Outcome
from .table import ActorTable

RESTORED = 1.5
"""Work has restored an engine if its median life is this many times what it was."""


def has_flown(ledgers: Rows) -> Rows:
    """An actor may also have had only events so far."""
    return (ledgers["seen"] > 0) | ((ledgers["overhauled"] == OVERHAULED) & (ledgers["fingerprint"] != 0))


def _stamps(actors: ActorTable, blueprint: Blueprint) -> Rows:
    ledgers = actors["ledger"][: len(actors.slots)]
    stamps = np.zeros(len(ledgers), STAMP)
    stamps["slot"], stamps["cycle"], stamps["partial"] = np.arange(len(stamps)), ledgers["cycle"], True
    seen = actors["gathering"]["cycles"][: len(stamps)] if blueprint.model.phases else ledgers["seen"]
    stamps["seen"] = np.where(ledgers["seen"], seen, 0)
    stamps["age"] = np.where(ledgers["seen"], ledgers["cycle"] - ledgers["origin"], 0)
    return stamps


def _start_new_lives(actors: ActorTable, stamps: Rows, blueprint: Blueprint, backend: Backend) -> Floats:
    """An engine that has not flown since its overhaul is as a new one. Returns every actor's health."""
    health = actors["ledger"]["health"][: len(stamps)].copy()
    if len(slots := np.flatnonzero(actors["ledger"]["seen"][: len(stamps)] == 0)):
        new, results = stamps[slots], blueprint.new_results(len(slots))
        backend.step(actors, new, np.full((len(slots), len(blueprint.channels)), np.nan), results)
        health[slots], actors["last"]["flags"][slots] = results.summary["health"], WARMING_UP | NO_MEASUREMENT
        actors["last sensors"][slots] = 0
    return health


def _levels(actors: ActorTable, results: Results, blueprint: Blueprint) -> Rows:
    """Where work since the last reading has restored an engine, only the new risks count, as after a recovery."""
    levels, ledgers = actors["alert"]["level"][: len(results.risks)], actors["ledger"][: len(results.risks)]
    if not blueprint.method.takes_work:
        return levels
    is_restored = (actors["work"][: len(levels)] != b"") & (
        results.quantiles[:, P50] > RESTORED * ledgers["rul"]
    )
    is_restored &= results.summary["flags"] & UNEXPLAINED_GAIN == 0
    is_raised = results.risks[:, -RAISED:] >= blueprint.settings.alerts.raise_risk
    called_for = np.max(is_raised * np.arange(1, RAISED + 1), axis=1)
    return np.where(is_restored, np.minimum(levels, called_for), levels)


def _ahead(actors: ActorTable, blueprint: Blueprint, method: LooksAhead, scenario: Scenario) -> Levels:
    """A sensor that was changed has an offset before the filter too. The limited channels are the first sensors."""
    count, limits = len(actors.slots), len(blueprint.limits)
    table = method.levels(actors["filter"][:count], scenario)
    offsets = actors["sensors"]["offset"][:count] * blueprint.model.sensors.noise
    table["offset"] += offsets[:, :limits, None]
    return Levels(scenario.ahead, table)


def forecast(
    actors: ActorTable, blueprint: Blueprint, backend: Backend, scenario: Scenario | None = None
) -> Outcome:
    """`actors` is a copy, and all of its engines have flown."""
    stamps, count = _stamps(actors, blueprint), len(actors.slots)
    health, results = _start_new_lives(actors, stamps, blueprint, backend), blueprint.new_results(count)
    results.sensor_states[:] = actors["last sensors"][:count]
    backend.forecast(actors, stamps, health, results)
    lasts, summary, work = actors["last"][:count], results.summary, {}
    summary["flags"] |= lasts["flags"]
    summary["innovation"], summary["alert"] = np.nan, _levels(actors, results, blueprint)
    if blueprint.method.takes_work:
        texts = np.where(actors["work"] != b"", actors["work"], actors["last work"])[:count]
        work = {row: lines_of(texts[row]) for row in np.flatnonzero(texts).tolist()}
    times, phases = as_texts(lasts["time"]), as_texts(lasts["phase"])
    levels = scenario and _ahead(actors, blueprint, backend.forecaster, scenario)
    return Outcome(list(actors.slots), times, phases, np.arange(count), stamps, results, work, levels=levels)
