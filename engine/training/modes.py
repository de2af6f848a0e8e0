"""Signatures of wear: of labelled faults, or of the patterns that the engines' own ends fall into."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from ..arrays import Floats, Ints
from ..errors import InputError
from ..health.evidence import EARLY_READINGS, LEVEL_RATE
from ..parameters import UNDETERMINED, Signatures
from . import statistics
from .lives import History
from .sensors import covariance

MOST_PATTERNS = 6
LEAST_SILHOUETTE = 0.5
LEAST_ANGLE = 0.85
"""In radians. Engines with one fault also fall into groups, but into closer ones."""
_RIDGE, _WITHIN = 0.01, 0.02


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _deltas(life: History) -> Floats:
    return np.nan_to_num(
        statistics.mean(life.values[-EARLY_READINGS // 2 :]) - statistics.mean(life.values[:EARLY_READINGS])
    )


def _silhouette(distances: Floats, labels: Ints) -> float:
    members = labels == np.unique(labels)[:, None]
    means = distances @ members.T / (members.sum(axis=1) - members.T)
    own, other = means[members.T], np.where(members.T, np.inf, means).min(axis=1)
    return float(np.mean((other - own) / (np.maximum(own, other) + 1e-12)))


def _patterns(directions: Floats) -> Ints:
    """Ward's clusters, as many as are best apart by the silhouette, or one if none are well apart."""
    best, clearest = np.ones(len(directions), np.int64), LEAST_SILHOUETTE
    distances = pdist(directions)
    for count in range(2, min(MOST_PATTERNS, len(directions) // 2) + 1):
        labels = fcluster(linkage(distances, "ward"), count, "maxclust")
        if labels.max() < count or np.bincount(labels)[1:].min() < 2:
            continue
        centres = _unit(np.array([directions[labels == k].mean(axis=0) for k in range(1, count + 1)]))
        is_apart = pdist(centres).min() > 2 * np.sin(LEAST_ANGLE / 2)
        if is_apart and (score := _silhouette(squareform(distances), labels)) > clearest:
            best, clearest = labels, score
    return best


def group_lives(lives: Sequence[History], labels: Mapping[str, str]) -> dict[str, list[History]]:
    """Failed lives by their engines' labels or, without any, by pattern, the commonest first."""
    if labels:
        if strangers := sorted(labels.keys() - {life.engine for life in lives}):
            raise InputError(
                f'engine "{strangers[0]}" has a mode, but did not run to failure in the data; correct the modes'
            )
        if UNDETERMINED in labels.values():
            raise InputError(
                f'"{UNDETERMINED}" is what a prediction says when it cannot tell; give the mode another name'
            )
        return {
            name: [life for life in lives if labels.get(life.engine) == name]
            for name in sorted(set(labels.values()))
        }
    deltas = np.array([_deltas(life) for life in lives]) / np.fmax(statistics.noise(lives), 1e-100)
    found = _patterns(_unit(deltas / np.sqrt(np.mean(deltas**2, axis=0) + 1)))  # No one sensor may decide.
    groups = [
        [life for life, label in zip(lives, found, strict=True) if label == k] for k in dict.fromkeys(found)
    ]
    return {f"pattern {k}": group for k, group in enumerate(sorted(groups, key=len, reverse=True), 1)}


def fit_signatures(lives: Sequence[History], labels: Mapping[str, str]) -> Signatures:
    """From lives whose values are standard.

    Directions are taken in units of the noise of an engine's deltas, and of the spread within one mode.
    """
    noise = covariance(statistics.steps(lives)) * (1 / EARLY_READINGS + LEVEL_RATE / 2)
    groups = group_lives([life for life in lives if life.failed], labels)
    deltas = [np.array([*map(_deltas, group)]) for group in groups.values()]
    within = covariance(np.vstack([each - each.mean(axis=0) for each in deltas]))
    variances, axes = np.linalg.eigh(noise + _WITHIN * within + _RIDGE * np.eye(len(within)))
    whitening = (axes / np.sqrt(variances)).T
    directions = [_unit(_unit(each @ whitening.T).mean(axis=0)) for each in deltas]
    return Signatures(
        names=list(groups),
        labelled=bool(labels),
        engines=[[life.engine for life in group] for group in groups.values()],
        whitening=whitening.tolist(),
        directions=np.array(directions).tolist(),
    )
