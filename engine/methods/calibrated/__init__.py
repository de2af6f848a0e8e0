"""The default method: a UKF over a damage curve, a learned correction, and the spread of held-out errors."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Filter, Forecast, Method, PlainFilter, PlainForecast, Progress, Request
from .parameters import Calibrated


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_calibrated

    return fit_calibrated(flights, request, progress)


def _compiled(
    parameters: Calibrated, predictor: Predictor, horizons: Sequence[int]
) -> tuple[Filter, Forecast]:
    from .filter import CalibratedFilter
    from .forecast import CalibratedForecast

    return CalibratedFilter(parameters, predictor), CalibratedForecast(parameters, predictor, horizons)


def _reference(
    parameters: Calibrated, predictor: Predictor, horizons: Sequence[int]
) -> tuple[PlainFilter, PlainForecast]:
    from .reference import ReferenceFilter, ReferenceForecast

    return ReferenceFilter(parameters, predictor), ReferenceForecast(parameters, predictor, horizons)


METHOD = Method(Calibrated, _fit, _compiled, _reference)
