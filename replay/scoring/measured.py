"""What was read of each limited channel, as a model corrects it."""

import numpy as np

from ...engine import Flights, Model
from ...engine.arrays import Floats
from ...engine.health.conditions import Corrector
from ...engine.health.faults import MISSING, SOUND
from ...engine.health.plausibility import ConditionScreen, plausible_range
from ...engine.messages import plain_word
from ...engine.phases import NO_PHASE, split_name
from ...engine.predictions import Predictions
from ...engine.training.phases import cycle_rows
from .backtest import answer_of_each_row


def _as_the_model_reads(model: Model, flights: Flights, channels: list[str]) -> Floats:
    """A reading has values only for the channels of its own phase."""
    if not model.phases:
        return flights.columns(channels)
    single, phases = len(model.phases) == 1, flights.phases or [None] * len(flights)
    words = {phase: plain_word(phase or (model.phases[0] if single else NO_PHASE)) for phase in set(phases)}
    flown, columns = np.array([words[phase] for phase in phases]), []
    for name in channels:
        sent, phase = (name, model.phases[0]) if single else split_name(name)
        columns.append(
            np.where(flown == plain_word(phase or NO_PHASE), flights.columns([sent])[:, 0], np.nan)
        )
    return np.column_stack(columns)


def corrected_readings(model: Model, flights: Flights) -> Floats:
    """A column for each sensor, with NaN for what is implausible. Each phase of a cycle has all the cycle's values."""
    channels = list(dict.fromkeys([*model.sensors.names, *model.conditions]))
    sent, _ = ConditionScreen(model, channels)(_as_the_model_reads(model, flights, channels))
    values = Corrector(model.correction, channels)(sent).values[:, : len(model.sensors.names)]
    low, high = plausible_range(model.sensors)
    values[(values < low) | (values > high)] = np.nan
    if not flights.phases:
        return values
    cycles = cycle_rows(flights)
    gathered = np.full((cycles.max() + 1, values.shape[1]), np.nan)
    np.fmax.at(gathered, cycles, values)
    return gathered[cycles]


def sound_readings(model: Model, flights: Flights, predictions: Predictions) -> dict[str, Floats]:
    """By limit, with NaN too for a reading that was refused, or that its prediction names in `sensors`."""
    values, answers = corrected_readings(model, flights), answer_of_each_row(flights, predictions)
    is_named = np.ones(values.shape, bool)
    states = predictions.sensor_states[answers[answers >= 0], : values.shape[1]]
    is_named[answers >= 0] = (states != SOUND) & (states != MISSING)
    values[is_named] = np.nan
    return {
        cause.name: values[:, k] for k, cause in enumerate(model.method.causes) if cause.limit is not None
    }
