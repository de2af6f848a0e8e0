"""The default backend: each step is one compiled call over the whole batch."""

from typing import Any

from ..arrays import Floats, Rows
from ..blueprint import Blueprint
from ..columns import Results
from ..health.modes import name_modes, new_matcher
from ..pipeline import Pipeline
from ..uncertainty.window import WindowStep
from .table import ActorTable


class CompiledBackend:
    def __init__(self, blueprint: Blueprint) -> None:
        self._settings = uncertainty = blueprint.settings.uncertainty
        self._pipeline = Pipeline(blueprint.model, blueprint.channels, blueprint.step, blueprint.young)
        self.method: Any = blueprint.step
        self._matcher = blueprint.model.signatures and new_matcher(blueprint.model.signatures)
        self._window = WindowStep(
            uncertainty, [*map(blueprint.channels.index, blueprint.windowed)], blueprint.distributions
        )

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        sent, corrected = self._pipeline(stamps, values, actors.arrays, results)
        if self._matcher:
            name_modes(results.deltas, self._matcher, results.summary)
        self._window(stamps, corrected if self._settings.corrected else sent, actors["window"], results)
