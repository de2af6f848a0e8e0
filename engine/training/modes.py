"""Signatures of wear: of labelled faults, or of the patterns that the engines' own ends fall into."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from ..arrays import Floats, Ints
from ..errors import InputError
from ..parameters import UNDETERMINED, Signatures
from . import statistics
from .lives import History
from .sensors import covariance

CYCLES = 20
"""At each end of a life. It is about the memory of the levels that are matched in the stream."""
MOST_PATTERNS = 6
LEAST_SILHOUETTE = 0.55
_RIDGE = 0.25


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _travel(life: History) -> Floats:
    return np.nan_to_num(statistics.mean(life.values[-CYCLES // 2 :]) - statistics.mean(life.values[:CYCLES]))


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
        is_whole = labels.max() == count and np.bincount(labels)[1:].min() > 1
        if is_whole and (score := _silhouette(squareform(distances), labels)) > clearest:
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
    noise = np.fmax(statistics.noise(lives), 1e-300)
    found = _patterns(_unit(np.array([_travel(life) / noise for life in lives])))
    groups = [
        [life for life, label in zip(lives, found, strict=True) if label == k] for k in dict.fromkeys(found)
    ]
    return {f"pattern {k}": group for k, group in enumerate(sorted(groups, key=len, reverse=True), 1)}


def fit_signatures(lives: Sequence[History], labels: Mapping[str, str]) -> Signatures:
    """From lives whose values are standard. Directions are taken in units of the spread of healthy engines."""
    starts = np.array([statistics.mean(life.values[:CYCLES]) for life in statistics.seen_new(lives)])
    variances, axes = np.linalg.eigh(covariance(starts) + _RIDGE * np.eye(starts.shape[1]))
    whitening = (axes / np.sqrt(variances)).T
    groups = group_lives([life for life in lives if life.failed], labels)
    directions = [
        _unit(_unit(np.array([*map(_travel, group)]) @ whitening.T).mean(axis=0)) for group in groups.values()
    ]
    return Signatures(
        names=list(groups),
        labelled=bool(labels),
        engines=[[life.engine for life in group] for group in groups.values()],
        whitening=whitening.tolist(),
        directions=np.array(directions).tolist(),
    )
