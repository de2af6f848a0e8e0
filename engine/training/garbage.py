"""Setting aside the training values that no engine could give, before anything is learned from them.

Wear is gradual, so a channel's true values have no wide gaps between them. Outages, sentinels and
other units lie beyond such a gap.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from ..health.conditions import Corrector
from ..health.plausibility import FACTOR, SENTINELS
from ..parameters import Correction, Regression, parts_of
from .conditions import fit_correction
from .lives import History, unstacked, values_of

WIDE, VAST = 4.0, 30.0
"""A gap, over the distance that the values have covered from the median. Before correction, it has to be vast."""
_NARROW = 0.25
"""Such a gap is enough, where the values on its two sides also differ as those in other units do."""
_RAREST_REGIME = 0.03
"""Of the flights. Until they are corrected, the flights of one regime also lie beyond a gap."""
_ROUNDS = 4


def _edge(values: Floats, start: float, scale: float, gap: float, factor: float) -> float:
    """The last of some distinct values, going outwards from the median, before the first gap."""
    near, far = values[:-1], values[1:]
    gaps = np.abs(far - near) / (np.abs(near - start) + scale)
    are_other_units = (near * far > 0) & (
        (np.abs(far) > 2 * factor * np.abs(near)) | (np.abs(near) > factor * np.abs(far))
    )
    found = np.flatnonzero((gaps > gap) | ((gaps > _NARROW) & are_other_units))
    return values[found[0] if len(found) else -1]


def _beyond_a_gap(column: Floats, gap: float, factor: float = 1e30) -> Bools:
    known = column[~np.isnan(column)]
    if len(distinct := np.unique(known)) < 2:
        return np.zeros(len(column), bool)
    middle = float(np.quantile(known, 0.5, method="lower"))
    scale = max(3 * np.median(np.abs(known - middle)), np.median(np.diff(distinct)))
    sides = distinct[distinct <= middle][::-1], distinct[distinct >= middle]
    low, high = (_edge(side, middle, scale, gap, factor) for side in sides)
    return (column < low) | (column > high)


def _sentinels(column: Floats) -> Bools:
    """Those that lie well apart from the channel's other values. A channel of small counts has none."""
    is_sentinel = np.isin(column, SENTINELS)
    others = column[~is_sentinel & ~np.isnan(column)]
    if not is_sentinel.any() or not len(others) or np.all(np.isin(others, np.arange(-10, 11))):
        return np.zeros(len(column), bool)
    least = _NARROW * np.ptp(np.quantile(others, [0.05, 0.95]))
    apart = [
        value
        for value in np.unique(column[is_sentinel])
        if np.quantile(np.abs(others - value), 0.002) > least
    ]
    return np.isin(column, apart)


def _before_correction(values: Floats, is_condition: Bools) -> Bools:
    garbage = np.column_stack([_sentinels(column) for column in values.T])
    is_outage = garbage[:, ~is_condition].mean(axis=1) >= 1 / 3
    # A condition may well be 0 on some flights and far from it on all others.
    garbage[:, is_condition] &= is_outage[:, None] | (values[:, is_condition] != 0)
    garbage[is_outage] |= np.isin(values[is_outage], SENTINELS)
    for j, column in enumerate(values.T):
        kept = np.where(garbage[:, j], np.nan, column)
        if (beyond := _beyond_a_gap(kept, VAST)).any() and beyond.mean() < _RAREST_REGIME:
            usual = np.nanmedian(kept)
            garbage[:, j] |= beyond & (np.abs(kept - usual) > 2 * np.abs(usual))
    return garbage


def _after_correction(lives: Sequence[History], corrected: Floats, is_condition: Bools) -> Bools:
    garbage = np.zeros(corrected.shape, bool)
    starts = np.cumsum([0, *(len(life.ages) for life in lives)])
    for j in np.flatnonzero(~is_condition):
        column = corrected[:, j]
        if (beyond := _beyond_a_gap(column, WIDE, FACTOR)).any():
            # An engine that is always somewhat apart from the others is only another engine.
            usual = np.median(column[~beyond & ~np.isnan(column)])
            is_whole_life = np.logical_and.reduceat(beyond | np.isnan(column), starts[:-1])
            is_near = np.abs(column - usual) < (1 - 1 / FACTOR) * np.abs(usual)
            garbage[:, j] = beyond & ~(np.repeat(is_whole_life, np.diff(starts)) & is_near)
    return garbage


def without_garbage(
    lives: Sequence[History], channels: Sequence[str], conditions: Sequence[str], notes: list[str]
) -> tuple[list[History], Correction | None]:
    """The lives with NaN in its place, and the correction for conditions that fits what is left."""
    values, is_condition = values_of(lives), np.isin(channels, conditions)
    gross = _before_correction(values, is_condition)
    values[gross] = np.nan
    garbage, rounds = np.zeros(values.shape, bool), 0
    while True:  # Garbage spoils the correction that shows it up, so the two are found in turns.
        clean = unstacked(lives, np.where(garbage, np.nan, values) if garbage.any() else values)
        correction, rounds = fit_correction(clean, channels, conditions), rounds + 1
        found = _after_correction(lives, Corrector(correction, channels)(values).values, is_condition)
        for j in (
            channels.index(name)
            for part in parts_of(correction)
            if isinstance(part, Regression)
            for name in part.conditions
        ):
            # A few flights far from all others would decide the regression.
            found[:, j] = (beyond := _beyond_a_gap(values[:, j], WIDE)) & (beyond.mean() < _RAREST_REGIME)
        if rounds == _ROUNDS or np.array_equal(found, garbage):
            break
        garbage = found
    if (garbage := garbage | gross).any():
        counts = dict(zip(channels, garbage.sum(axis=0).tolist(), strict=True))
        worst = sorted(filter(counts.__getitem__, channels), key=lambda name: -counts[name])
        notes.append(
            f"{garbage.sum():,} implausible values in {garbage.any(axis=1).sum():,} readings were set aside, of "
            f"{', '.join(worst[:5])}{f' and {len(worst) - 5} more channels' if len(worst) > 5 else ''}."
        )
    return clean, correction
