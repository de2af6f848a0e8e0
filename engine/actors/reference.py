"""The plain backend. It keeps its state in the same rows as the compiled one, so they can swap."""

import math

import numpy as np

from .. import columns
from ..arrays import Floats, Row, Rows
from ..blueprint import Blueprint
from ..columns import Results, new_updates
from ..health import modes
from ..health.age import by_the_clocks
from ..health.faults import IMPLAUSIBLE
from ..reference.age import anchored
from ..reference.health import Values, correct, implausible_conditions, is_outside
from ..reference.sensors import Measurement, SensorReference
from ..reference.uncertainty import coefficient_of_variation, correlations, squared_totals
from .table import ActorTable


class ReferenceBackend:
    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint, model, method = blueprint, blueprint.model, blueprint.model.method
        self._curve, self._cadence = method.wear_curve(model.time_scale), model.time_scale.cadence
        self._sensors = SensorReference(
            model.sensors,
            method.wear_weights,
            self._curve,
            self._cadence,
            method.rebases_steps,
            blueprint.young,
        )
        self.filter, self.forecaster = blueprint.method.reference(method, model, blueprint.risk_horizons)

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        blueprint, model = self._blueprint, self._blueprint.model
        updates = new_updates(len(stamps), blueprint.filter.state, len(blueprint.screened))
        for i, stamp in enumerate(stamps):
            sent = dict(zip(blueprint.channels, values[i].tolist(), strict=True))
            left_out = implausible_conditions(sent, model)
            reading = sent | dict.fromkeys(left_out, math.nan)
            corrected = correct(reading, model.correction)
            measured = self._sensors.measure(actors.arrays, stamp, reading, corrected)
            state, aged = actors["filter"][stamp["slot"]], stamp
            if self._curve:
                wear = None if measured.absent.all() else float(measured.standard @ self._curve.weights)
                clock = actors["clock"][stamp["slot"]]
                aged = anchored(stamp, clock, wear, measured.recovered, self._curve, self._cadence)
            self.filter.update(state, aged, reading, measured, updates, i)
            self.forecaster(aged, state, updates.health[i], results, i)

            found = [*measured.states, *(IMPLAUSIBLE * (name in left_out) for name in model.conditions)]
            results.sensor_states[i] = states = np.where(updates.verdicts[i], updates.verdicts[i], found)
            unusable = [
                name for name, own in zip(blueprint.screened, found, strict=True) if own == IMPLAUSIBLE
            ]
            windowed = corrected if blueprint.settings.uncertainty.corrected else reading
            self._describe(actors, stamp, measured, windowed | dict.fromkeys(unusable, math.nan), results, i)
            summary, has_recovered = results.summary[i], measured.recovered is not None
            summary["innovation"], summary["repaired"] = (
                updates.innovations[i],
                has_recovered and measured.is_reported,
            )
            summary["flags"] |= (
                updates.flags[i]
                | columns.WARMING_UP * (stamp["seen"] + 1 < columns.WARM_UP_READINGS)
                | columns.GAP * stamp["gap"]
                | columns.RECOVERED * (has_recovered and not measured.is_reported)
                | int(np.bitwise_or.reduce(columns.FLAG_OF_SENSOR_STATE[states]))
                | columns.OUTSIDE_ENVELOPE * is_outside(sent, reading, model)
                | (
                    columns.PARTIAL_CYCLE
                    if stamp["partial"]
                    else columns.NO_MEASUREMENT * measured.absent.all()
                )
                | columns.OUTLIVED_TRAINING * (stamp["age"] > model.method.longest_life)
            )

    def forecast(self, actors: ActorTable, stamps: Rows, health: Floats, results: Results) -> None:
        nothing = dict.fromkeys(self._blueprint.channels, math.nan)
        for i, (stamp, aged) in enumerate(zip(stamps, by_the_clocks(stamps, actors["clock"]), strict=True)):
            self.forecaster(aged, actors["filter"][stamp["slot"]], health[i], results, i)
            measured = self._sensors.measure(actors.arrays, stamp, nothing, nothing)
            self._describe(actors, stamp, measured, nothing, results, i)

    def _describe(
        self,
        actors: ActorTable,
        stamp: Row,
        measured: Measurement,
        windowed: Values,
        results: Results,
        i: int,
    ) -> None:
        summary = results.summary[i]
        results.shares[i], results.deviations[i] = measured.shares, measured.deviations
        summary["mode"] = self._mode(actors["sensors"][stamp["slot"]])
        summary["flags"] |= columns.NOISY * (summary["scatter"] > columns.NOISY_SCATTER)
        self._track_uncertainty(actors["window"][stamp["slot"]], stamp, windowed, results, i)

    def _mode(self, memory: Rows) -> int:
        if (signatures := self._blueprint.model.signatures) is None:
            return modes.NOT_YET
        wear = signatures.whitening @ (memory["level"] - memory["early"])
        if np.linalg.norm(wear) < math.sqrt(len(wear)) + modes.DETECTABLE:
            return modes.NOT_YET
        cosines = signatures.directions @ wear / np.linalg.norm(wear)
        *_, second, highest = sorted([-1, *cosines])
        is_clear = highest >= modes.LEAST_COSINE and highest - second >= modes.LEAST_LEAD
        return modes.FIRST_MODE + int(np.argmax(cosines)) if is_clear else modes.CANNOT_TELL

    def _track_uncertainty(
        self, window: Floats, stamp: Row, values: Values, results: Results, i: int
    ) -> None:
        blueprint, summary, size = self._blueprint, results.summary[i], window.shape[1]
        if stamp["seen"] == 0:
            window[:] = np.nan
        for c, (name, distribution) in enumerate(
            zip(blueprint.windowed, blueprint.distributions, strict=True)
        ):
            value = values[name]
            if distribution == "lognormal":
                value = -math.inf if value <= 0 else math.log(value)
            if not stamp["partial"]:
                window[c, stamp["seen"] % size] = value
        filled = window[:, : stamp["seen"] + 1 - stamp["partial"]]

        cvs = [
            coefficient_of_variation(*channel)
            for channel in zip(filled, blueprint.distributions, strict=True)
        ]
        pairs = correlations(filled, cvs, blueprint.settings.uncertainty)
        measured, total = squared_totals(cvs, blueprint.distributions, blueprint.cv_pedigree, pairs)
        listed = pairs[: columns.LISTED_PAIRS]
        results.cvs[i], results.pairs[: len(listed), i] = cvs, [tuple(pair) for pair in listed]
        summary["window"], summary["pairs"] = filled.shape[1], len(listed)
        summary["cv_measured"], summary["cv_total"] = math.sqrt(measured), math.sqrt(max(total, 0))
        summary["flags"] |= columns.CV_FLOORED * (total < 0)
        summary["flags"] |= columns.UNCERTAINTY_HIGH * (
            summary["cv_total"] > blueprint.settings.uncertainty.acceptable
        )
        summary["flags"] |= columns.CV_LEFT_OUT * (filled.shape[1] > 1 and any(map(math.isnan, cvs)))
