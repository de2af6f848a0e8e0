"""For engines that never fail: the cycles to a limit on a channel, or to a shop visit."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Method, Progress, Reference, Request, Step
from .parameters import Trend


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_trend

    return fit_trend(flights, request, progress)


def _step(parameters: Trend, predictor: Predictor, horizons: Sequence[int]) -> Step:
    from .step import TrendStep

    return TrendStep(parameters, predictor, horizons)


def _reference(parameters: Trend, predictor: Predictor, horizons: Sequence[int]) -> Reference:
    from .reference import TrendReference

    return TrendReference(parameters, horizons)


METHOD = Method(Trend, _fit, _step, _reference, takes_causes=True)
