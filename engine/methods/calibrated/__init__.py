"""The default method: a UKF over a damage curve, a learned correction, and the spread of held-out errors."""

from collections.abc import Sequence

from ...flights import Flights
from ...parameters import Fitted, Predictor
from ..interface import Method, Progress, Reference, Request, Step
from .parameters import Calibrated


def _fit(flights: Flights, request: Request, progress: Progress) -> Fitted:
    from .fit import fit_calibrated

    return fit_calibrated(flights, request, progress)


def _step(parameters: Calibrated, predictor: Predictor, horizons: Sequence[int]) -> Step:
    from .step import CalibratedStep

    return CalibratedStep(parameters, predictor, horizons)


def _reference(parameters: Calibrated, predictor: Predictor, horizons: Sequence[int]) -> Reference:
    from .reference import CalibratedReference

    return CalibratedReference(parameters, predictor, horizons)


METHOD = Method(Calibrated, _fit, _step, _reference)
