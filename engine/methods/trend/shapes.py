"""Which numbers a path has, what is assumed of them, and which shape of path fits best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from .likelihood import Estimate, Priors, maximised
from .records import Record, joined
from .steps import intervals_of
from .straightening import straightened

WORTH_ITS_NUMBERS = 8.0
"""The gain in log likelihood for which a path gets a curve, or an early loss."""
MOST_SHAPE_DOUBT = 0.5


def priors_for(
    records: Sequence[Record], life: float, routine: Sequence[bool]
) -> dict[str, tuple[float, float]]:
    """Weak ones, which matter only where the records say nothing."""
    steps, gaps = (
        np.concatenate([np.diff(getattr(record, name)) for record in records]) for name in ("wear", "ages")
    )
    noise, cadence = math.log(np.median(np.abs(steps - np.median(steps))) + 1e-5), float(np.median(gaps))
    priors = {
        "rate": (0.0, 2.0),
        "rate spread": (math.log(0.25), 0.7),
        "level wander": (math.log(0.03), 1.5),
        "rate wander": (math.log(0.15), 1.2),
        "noise": (noise, 2.0),
        "noise growth": (noise - 1, 2.0),
        "correlated noise": (noise, 2.0),
        "correlation time": (math.log(min(10 * cadence / life, 0.01)), 1.0),
    }
    kinds = np.concatenate([record.kinds for record in records])
    if len(intervals := intervals_of(records, np.flatnonzero(routine).tolist())):
        priors |= {
            "fouling": (math.log(0.08), 1.5),
            "fouling spread": (math.log(0.15), 1.0),
            "fouling time": (math.log(np.median(intervals) / 2 / life), 0.8),
        }
    for k, is_routine in enumerate(routine):
        if k not in kinds:
            continue
        priors |= {
            f"gain {k}": (0.0, 0.02 if is_routine else 0.2),
            f"spread {k}": (math.log(0.02 if is_routine else 0.1), 1.0),
        }
        priors |= {f"cleaning {k}": (2.0, 1.5)} if "fouling" in priors else {}
        priors |= {} if is_routine else {f"share {k}": (0.3, 0.4)}
    return priors


def _cycles_beyond(estimate: Estimate) -> float:
    """From the wear that a typical record reaches to the limit, or over the last tenth."""
    path = estimate.rows()[0][0]
    return max(1 - straightened(min(estimate.reach, 0.9), path), 1e-9) / max(path["rate"], 1e-300)


def best_shape(plain: Estimate, records: Sequence[Record], origin: float | None) -> Estimate:
    """Straight, or with a curve, an early loss or both. The others that fit nearly as well give its doubt."""
    data, base = joined(records), plain.priors
    early: Priors = {"early loss": (math.log(0.15), 1.0), "early time": (math.log(0.05), 0.7)}
    curve: Priors = {
        "power": (1.0, 1.5),
        "shift": (math.log(origin), 0.01) if origin else (math.log(0.1), 1.5),
    }
    plain = maximised(plain, data)
    curved = min(
        (maximised(plain.freeing({**base, **curve}, power=power), data) for power in (0.0, 0.9)),
        key=lambda each: each.cost,
    )
    # Without an early loss, fouling has had to stand in for it. So its numbers start afresh.
    kept = {
        name: value for name, value in plain.values.items() if not name.startswith(("fouling", "cleaning"))
    }
    bedding = maximised(replace(plain, values=kept).freeing({**base, **early}), data)
    both = maximised(
        min(curved, bedding, key=lambda each: each.cost).freeing({**base, **early, **curve}), data
    )
    shapes, extras = (plain, bedding, curved, both), np.array([0, 1, 1, 2])
    costs = np.array([each.cost for each in shapes])
    best = int(np.argmin(costs + WORTH_ITS_NUMBERS * extras))
    # Akaike's weights: a curve and an early loss take two numbers each.
    weights, paces = (
        softmax(-np.nan_to_num(costs + 2 * extras)),
        np.log([_cycles_beyond(each) for each in shapes]),
    )
    doubt = math.sqrt(weights @ (paces - paces[best]) ** 2)
    return replace(shapes[best], shape_doubt=min(doubt, MOST_SHAPE_DOUBT))
