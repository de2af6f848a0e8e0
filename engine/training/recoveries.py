"""Training lives with a repair that nobody reported. Each is censored there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats
from ..health.recovery import BEFORE, RECENT_WEAR, Detector, detect
from ..parameters import LEAST_RECOVERY
from . import statistics
from .dataset import Dataset
from .lives import History, only
from .sensors import covariance

_USUAL_FALLS = 2.0
"""A repair has to be this many times the largest fall in an ordinary life."""
_DOUBTFUL_READINGS, _FEWEST_WHOLE_LIVES = 2, 5
_FRACTIONS = np.linspace(0, 1, 41)


def _fusion(lives: Sequence[History]) -> Floats:
    """A first guess at the weights that take standard values to a wear of 1 at failure."""
    ends = np.array([life.values[-statistics.END_CYCLES :].mean(axis=0) for life in lives if life.failed])
    scatter = (
        covariance(ends)
        + covariance(statistics.steps(lives))
        + (0.1 + np.mean(ends**2) / len(ends)) * np.eye(ends.shape[1])
    )
    weights = np.linalg.solve(scatter, ends.mean(axis=0))
    return weights / max(weights @ ends.mean(axis=0), 1e-12)


def _largest_fall(wear: Floats) -> float:
    if len(wear) < 2 * BEFORE:
        return 0.0
    means = sliding_window_view(wear, BEFORE).mean(axis=1)
    return float(np.max(means[:-BEFORE] - means[BEFORE:]))


def _cut(
    life: History, standard: History, detector: Detector, curve: Floats, typical_life: float
) -> list[History]:
    """`standard` is the same life in standard values, and `curve` a typical engine's at each of the fractions."""
    wear, distances = (
        standard.with_values(standard.values @ detector.weights),
        np.linalg.norm(standard.values, axis=1),
    )
    history, start = np.zeros(1, RECENT_WEAR), wear.values[:BEFORE].mean()
    parts, shift, begins = [], 0, 0
    for k, value in enumerate(wear.values.tolist()):
        if not np.isnan(level := detect(history[0], value, distances[k], detector)):
            first = k + 1 - int(history[0]["count"])
            before = only(life, (begins <= life.ages) & (life.ages < wear.ages[first - _DOUBTFUL_READINGS]))
            parts.append(
                replace(before, ages=before.ages - shift, failed=False, end=int(wear.ages[first - 1]) - shift)
            )
            age = typical_life * np.interp((level - start) / max(1 - start, 0.1), curve, _FRACTIONS)
            begins, shift = wear.ages[first + _DOUBTFUL_READINGS], int(wear.ages[first - 1] - age)
    after = only(life, life.ages >= begins)
    return [*parts, replace(after, ages=after.ages - shift, end=life.end - shift)]


def with_recoveries_cut(data: Dataset, standard: Sequence[History], notes: list[str]) -> Dataset:
    """`standard` holds the data's lives as `prepare` gives them."""
    weights = _fusion(standard)
    fused = [life.with_values(life.values @ weights) for life in standard]
    falls = [_largest_fall(life.values) for life in fused]
    least = max(LEAST_RECOVERY, _USUAL_FALLS * float(np.median(falls)))
    detector = Detector(
        weights,
        float(np.median([np.mean(np.diff(life.values, append=life.values[-1]) ** 2) for life in fused]) / 2),
        least,
    )
    failed = [life for life in fused if life.failed]
    curve = np.median([np.interp(_FRACTIONS * life.end, life.ages, life.values) for life in failed], axis=0)
    curve, typical_life = np.maximum.accumulate(curve), float(np.median([life.end for life in failed]))

    suspects = [life for life, fall in zip(standard, falls, strict=True) if fall > least / 2]
    cuts = []
    for life in data.lives:
        suspect = next(
            (each for each in suspects if each.engine == life.engine and each.rows[0] in life.rows), None
        )
        cuts.append([life] if suspect is None else _cut(life, suspect, detector, curve, typical_life))
    if not (recovered := [parts[0].engine for parts in cuts if len(parts) > 1]):
        return replace(data, least_recovery=least)
    # The age after a repair is only a guess, which blurs the fit. It is used only for want of whole lives.
    is_needed = sum(parts[0].failed for parts in cuts) < max(len(recovered), _FEWEST_WHOLE_LIVES)
    lives = [part for parts in cuts for part in parts[: None if is_needed else 1] if len(part.ages) > 1]
    notes.append(
        f"Engines that were repaired in mid-life: {', '.join(recovered[:12])}{', ...' * (len(recovered) > 12)}. "
        f"Each life counts as censored there{', and goes on from its new level' * is_needed}."
    )
    return replace(data, lives=lives, least_recovery=least)
