"""The default backend: each step is one compiled call over the whole batch."""

import numpy as np

from ..arrays import Floats, Rows
from ..blueprint import Blueprint
from ..columns import Results
from ..health.modes import name_modes, new_matcher
from ..pipeline import Pipeline
from ..uncertainty.window import WindowStep
from .table import ActorTable


class CompiledBackend:
    def __init__(self, blueprint: Blueprint) -> None:
        model, channels, self.filter = blueprint.model, blueprint.channels, blueprint.filter
        self.forecaster = blueprint.forecast
        self._settings = uncertainty = blueprint.settings.uncertainty
        self._pipeline = Pipeline(model, channels, blueprint.filter, blueprint.forecast, blueprint.young)
        self._matcher, self._channels = model.signatures and new_matcher(model.signatures), len(channels)
        self._window = WindowStep(
            uncertainty, [*map(channels.index, blueprint.windowed)], blueprint.distributions
        )

    def step(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        taken = self._pipeline.answer(stamps, values, actors.arrays, results)
        self._describe(actors, stamps, taken.corrected if self._settings.corrected else taken.sent, results)

    def forecast(self, actors: ActorTable, stamps: Rows, health: Floats, results: Results) -> None:
        self._pipeline.forecast(stamps, health, actors.arrays, results)
        self._describe(actors, stamps, np.full((len(stamps), self._channels), np.nan), results)

    def _describe(self, actors: ActorTable, stamps: Rows, values: Floats, results: Results) -> None:
        if self._matcher:
            name_modes(results.deltas, self._matcher, results.summary)
        self._window(stamps, values, actors["window"], results)
