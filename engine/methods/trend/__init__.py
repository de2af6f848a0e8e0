"""For engines that never fail: the cycles to a limit on a channel, or to a shop visit."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Filter, Forecast, Method, PlainFilter, PlainForecast, Progress, Request
from .parameters import Trend


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_trend

    return fit_trend(flights, request, progress)


def _compiled(parameters: Trend, predictor: Predictor, horizons: Sequence[int]) -> tuple[Filter, Forecast]:
    from .forecast import TrendForecast
    from .update import TrendFilter

    return TrendFilter(parameters, predictor), TrendForecast(parameters, horizons)


def _reference(
    parameters: Trend, predictor: Predictor, horizons: Sequence[int]
) -> tuple[PlainFilter, PlainForecast]:
    from .reference import ReferenceFilter, ReferenceForecast

    return ReferenceFilter(parameters, predictor), ReferenceForecast(parameters, horizons)


METHOD = Method(Trend, _fit, _compiled, _reference, takes_causes=True, takes_work=True, looks_ahead=True)
