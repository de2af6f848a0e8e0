"""Scores of point predictions. An error is the prediction minus the truth, so a late one is positive."""

import numpy as np

from .arrays import Floats, Rows


def rmse(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def nasa_score(errors: Floats) -> float:
    """Saxena 2008: the sum of exp(error / 10) - 1 when late, and of exp(-error / 13) - 1 when early."""
    return float(np.sum(np.expm1(np.minimum(np.where(errors > 0, errors / 10, -errors / 13), 600))))


def maulana_score(errors: Floats) -> float:
    """Maulana 2023, Eq. 14: the same without the "- 1", so a perfect prediction adds 1."""
    return nasa_score(errors) + len(errors)


def surprises(summary: Rows) -> Floats:
    """Squared innovations against the fitted noise, whatever the scatter. No one counts for over 25."""
    squares = summary["innovation"] ** 2 * np.maximum(summary["scatter"], 1)
    return np.minimum(squares[~np.isnan(squares)], 25)
