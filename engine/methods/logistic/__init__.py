"""Maulana, Starr and Ompusunggu's method (2023): a UKF over a logistic health index."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Filter, Forecast, Method, PlainFilter, PlainForecast, Progress, Request
from .parameters import Logistic


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_logistic

    return fit_logistic(flights, request, progress)


def _compiled(parameters: Logistic, predictor: Predictor, horizons: Sequence[int]) -> tuple[Filter, Forecast]:
    from .filter import LogisticFilter
    from .forecast import LogisticForecast

    return LogisticFilter(parameters), LogisticForecast(parameters, horizons)


def _reference(
    parameters: Logistic, predictor: Predictor, horizons: Sequence[int]
) -> tuple[PlainFilter, PlainForecast]:
    from .reference import ReferenceFilter, ReferenceForecast

    return ReferenceFilter(parameters), ReferenceForecast(parameters, horizons)


METHOD = Method(Logistic, _fit, _compiled, _reference, tries_each_phase=True)
