"""The default backend: each step is one compiled call over the whole batch."""

import numpy as np

from ..arrays import Floats, Rows
from ..columns import GAP, MISSING_SENSORS, NO_MEASUREMENT, WARM_UP_READINGS, WARMING_UP, Results
from ..health.conditions import Corrector
from ..health.evidence import new_profile, weigh
from ..prognosis.logistic import LogisticStep
from ..uncertainty.window import WindowStep
from .plan import Plan
from .table import ActorTable


class CompiledBackend:
    def __init__(self, plan: Plan) -> None:
        model, uncertainty = plan.model, plan.settings.uncertainty
        self._plan = plan
        self._correct = Corrector(model.correction, plan.channels)
        self._profile = new_profile(model.sensors, model.method.weights)
        self._window = WindowStep(uncertainty, [*map(plan.channels.index, plan.watched)], plan.distributions)
        self._method = LogisticStep(model.method, plan.horizons)

    def step(self, actors: ActorTable, turns: Rows, values: Floats, results: Results) -> None:
        corrected = self._correct(values)
        self._window(
            turns,
            corrected if self._plan.settings.uncertainty.corrected else values,
            actors["window"],
            results,
        )
        evidence = weigh(corrected, self._profile)
        self._method(turns, evidence, actors["filter"], actors["levels"], results)
        results.summary["flags"] |= (
            np.where(turns["seen"] + 1 < WARM_UP_READINGS, WARMING_UP, 0)
            | np.where(turns["elapsed"] > 1, GAP, 0)
            | np.where(evidence.missing > 0, MISSING_SENSORS, 0)
            | np.where(evidence.missing == len(self._plan.sensors), NO_MEASUREMENT, 0)
        )
