"""What a model and the settings together ask of every actor."""

import zlib

from .columns import Results, new_results
from .errors import InputError
from .methods.registry import method_named
from .model import Model
from .settings import Distribution, Settings
from .uncertainty.pedigree import combined_cv, factor_cv

YOUNG = 0.1
"""Of a typical life. An engine that is first seen older is not seen from new."""


def require_levels(model: Model) -> None:
    """Raise unless the model can say where its limited channels will be."""
    method = method_named(model.method.name)
    if not (method.looks_ahead and any(cause.limit is not None for cause in model.method.causes)):
        lack = "has only shop visits" if method.looks_ahead else f"is of the method {method.name}"
        raise InputError(
            f"model {model.id} {lack}, so it has no level to forecast ahead; fit one with --limit NAME=VALUE"
        )


class Blueprint:
    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        self.method = method_named(model.method.name)
        uncertainty = settings.uncertainty
        self.sensors = model.sensors.names
        self.windowed = list(
            dict.fromkeys(self.sensors if uncertainty.channels is None else uncertainty.channels)
        )
        """The channels whose uncertainty is published."""
        for name in (*self.windowed, *uncertainty.distributions):
            if name not in model.distributions:
                known = ", ".join(model.distributions)
                raise InputError(
                    f'[uncertainty] names "{name}", which the model never saw; choose among {known}'
                )
        self.channels = tuple(
            dict.fromkeys([*self.sensors, *model.conditions, *model.envelope, *self.windowed])
        )
        """The columns of a batch's values. The sensors come first."""
        self.sent = tuple(model.as_sent(self.channels))
        """Those of a reading. They are the same, unless the model has several phases."""
        self.distributions: list[Distribution] = [
            uncertainty.distributions.get(name, model.distributions[name]) for name in self.windowed
        ]
        self.cv_pedigree = combined_cv(map(factor_cv, uncertainty.pedigree))
        self.young = YOUNG * model.typical_life
        self.causes = model.method.causes
        self.limits = [cause.name for cause in self.causes if cause.limit is not None]
        """They are the first of the causes."""
        self.screened = [*self.sensors, *model.conditions]
        """The channels that a prediction's `sensors` may name."""
        self.horizons = settings.stream.horizons_for(model.life_factor)
        self.max_jump = settings.stream.max_jump_for(model.life_factor)
        self.lead_times = settings.alerts.lead_times_for(model.life_factor)
        self.risk_horizons = [*self.horizons, *self.lead_times]
        self.filter, self.forecast = self.method.compiled(model.method, model, self.risk_horizons)

    @property
    def layout(self) -> int:
        """A checksum of the settings that give the state its meaning."""
        uncertainty = self.settings.uncertainty
        names = "\n".join([*self.windowed, *self.distributions])
        return zlib.crc32(f"{uncertainty.window} {uncertainty.corrected:d} {names}".encode())

    def new_results(self, rows: int) -> Results:
        return new_results(
            rows,
            len(self.risk_horizons),
            len(self.sensors),
            len(self.windowed),
            len(self.model.conditions),
            len(self.causes),
        )
