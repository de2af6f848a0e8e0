"""The default backend: each step is one compiled call over the whole batch."""

from typing import Any

from ..arrays import Floats, Rows
from ..columns import Results
from ..health.modes import name_modes, new_matcher
from ..pipeline import Pipeline
from ..plan import Plan
from ..uncertainty.window import WindowStep
from .table import ActorTable


class CompiledBackend:
    def __init__(self, plan: Plan) -> None:
        self._settings = uncertainty = plan.settings.uncertainty
        self._pipeline = Pipeline(plan.model, plan.channels, plan.step, plan.young)
        self.method: Any = plan.step
        self._matcher = plan.model.signatures and new_matcher(plan.model.signatures)
        self._window = WindowStep(uncertainty, [*map(plan.channels.index, plan.watched)], plan.distributions)

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        sent, corrected = self._pipeline(stamps, values, actors.arrays, results)
        if self._matcher:
            name_modes(results.deltas, self._matcher, results.summary)
        self._window(stamps, corrected if self._settings.corrected else sent, actors["window"], results)
