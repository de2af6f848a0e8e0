"""A limit whose path the user states, and no data shows."""

import math

from ...errors import InputError
from ...settings import StatedPrior
from .limit_fit import DOUBT, QUICKENING
from .parameters import UNKNOWN_ACTION, Limit, Path


def stated_limit(sensor: str, value: float, prior: StatedPrior, actions: int) -> Limit:
    """For a type of engine that has no history yet."""
    span = value - prior.start
    if span * prior.rate <= 0:
        raise InputError(
            f"[fit.priors.{sensor}]: from {prior.start:g} at {prior.rate:g} a cycle, "
            f"it never reaches {value:g}; check the rate's sign"
        )
    rate, noise = prior.rate / span, (prior.noise or abs(span) / 30) / abs(span)
    path = Path(
        start_spread=0.1,
        rate=rate,
        rate_spread=(prior.rate_spread or abs(prior.rate) / 2) / abs(span),
        level_wander=0.05**2 * rate,
        rate_wander=0.3**2 * rate**3,
        noise=noise / math.sqrt(2),
        correlated_noise=noise / math.sqrt(2),
        correlation_cycles=0.002 / rate,
        seen=0.0,
        doubt=2 * DOUBT,
        quickening=QUICKENING,
    )
    effects = [UNKNOWN_ACTION] * actions
    return Limit(
        sensor=sensor,
        value=value,
        start=prior.start,
        path=path,
        effects=effects,
        typical_life=1 / rate,
        extrapolated=True,
    )
