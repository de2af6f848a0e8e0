"""Maulana, Starr and Ompusunggu's method (2023): a UKF over a logistic health index."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Method, Progress, Reference, Request, Step
from .parameters import Logistic


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_logistic

    return fit_logistic(flights, request, progress)


def _step(parameters: Logistic, predictor: Predictor, horizons: Sequence[int]) -> Step:
    from .step import LogisticStep

    return LogisticStep(parameters, predictor, horizons)


def _reference(parameters: Logistic, predictor: Predictor, horizons: Sequence[int]) -> Reference:
    from .reference import LogisticReference

    return LogisticReference(parameters, horizons)


METHOD = Method(Logistic, _fit, _step, _reference, tries_each_phase=True)
