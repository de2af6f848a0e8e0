"""How noisy an engine's fused measurement is now, as a multiple of its fitted variance."""

from ..arrays import Row
from .jit import jit

RATE = 0.04
MOST_LOST = 0.95
PRIOR_READINGS = 3
"""At first, the fitted variance counts as so many readings."""


@jit
def follow_scatter(state: Row, residual: float, lost_variance: float, step_noise: float) -> None:
    """Scatter is taken from the step between residuals about the curve, so wear's own trend is not in it.

    A filled-in sensor makes the steps smaller, yet the measurement says less, and that counts as scatter.
    """
    if state["measurements"] > 1:
        lost = min(lost_variance / step_noise, MOST_LOST)
        sample = (residual - state["residual"]) ** 2 / (2 * step_noise) + lost + lost / (1 - lost)
        state["scatter"] += max(RATE, 1 / (state["measurements"] + PRIOR_READINGS)) * (
            sample - state["scatter"]
        )
