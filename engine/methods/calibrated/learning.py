"""Training the network: an offset from the filter's answer and a log scale, by Gaussian likelihood.

scikit-learn's networks learn only a mean, and a deep learning framework would dwarf the project
for the sake of 3,000 weights.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .features import LOCATION
from .parameters import FEATURES, Network

HIDDEN = (48, 24)
BATCH = 256
ROWS_A_STEP = 50
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.05

Singles = NDArray[Any]
_SHAPES = [(inputs + 1, outputs) for inputs, outputs in pairwise((FEATURES, *HIDDEN, 2))]
_ENDS = np.cumsum([rows * columns for rows, columns in _SHAPES])


def as_layers(flat: Singles) -> list[Singles]:
    """Views of one array of all weights, so that the optimiser takes them in one stride."""
    return [part.reshape(shape) for part, shape in zip(np.split(flat, _ENDS[:-1]), _SHAPES, strict=True)]


def backpropagate(layers: list[Singles], inputs: Singles, targets: Singles, gradients: list[Singles]) -> None:
    """Write the gradient of the mean negative log likelihood."""
    active = [inputs]
    for layer in layers[:-1]:
        active.append(np.maximum(active[-1] @ layer[:-1] + layer[-1], 0))
    location, log_scale = (active[-1] @ layers[-1][:-1] + layers[-1][-1]).T
    precision = np.exp(-log_scale.clip(-10, 10))
    z = (targets - location) * precision
    delta = np.column_stack([-z * precision, 1 - z * z]).clip(-20, 20) / len(inputs)
    for depth in reversed(range(len(layers))):
        gradients[depth][:-1], gradients[depth][-1] = active[depth].T @ delta, delta.sum(axis=0)
        if depth:
            delta = delta @ layers[depth][:-1].T * (active[depth] > 0)


def _descend(inputs: Singles, targets: Singles, random: np.random.Generator) -> list[Floats]:
    """AdamW with a warm-up and a linear decay. The answer is a moving average of the weights."""
    weights, gradient, average, momentum, energy = np.zeros((5, _ENDS[-1]), np.float32)
    layers, gradients = as_layers(weights), as_layers(gradient)
    for layer in layers[:-1]:
        layer[:-1] = random.normal(size=layer[:-1].shape) / np.sqrt(len(layer))
    steps = len(inputs) // ROWS_A_STEP
    for step, start in enumerate(random.integers(len(inputs) - BATCH, size=steps)):
        backpropagate(layers, inputs[start : start + BATCH], targets[start : start + BATCH], gradients)
        # The tiny terms keep a dead unit's moments from becoming subnormal, which is very slow.
        momentum += 0.1 * (gradient + 1e-20 - momentum)
        energy += 0.01 * (gradient**2 + 1e-20 - energy)
        rate = LEARNING_RATE * min(1, (step + 1) / 100, 2.02 - 2 * step / steps)
        weights -= rate * (momentum / (np.sqrt(energy) + 1e-8) + WEIGHT_DECAY * weights)
        average += 10 / (step + 10) * (weights - average)
    return as_layers(average.astype(float))


def fit_network(features: Floats, targets: Floats, random: np.random.Generator) -> Network:
    order = random.permutation(len(targets))
    mean, deviation = features.mean(axis=0), features.std(axis=0) + 1e-3
    offsets = targets - features[:, LOCATION]
    unit = offsets.std() + 1e-6
    inputs = np.empty(features.shape, np.float32)
    for start in range(0, len(order), BATCH):  # All at once, the copies would cost more than the arithmetic.
        inputs[start : start + BATCH] = (features[order[start : start + BATCH]] - mean) / deviation
    first, *_, last = layers = _descend(inputs, (offsets / unit).astype(np.float32)[order], random)
    # The scalings go into the weights, so that the stream has none to apply.
    first[:-1] /= deviation[:, None]
    first[-1] -= mean @ first[:-1]
    last[:, 0] *= unit
    last[-1, 1] += np.log(unit)
    return Network(
        low=features.min(axis=0).tolist(),
        high=features.max(axis=0).tolist(),
        layers=[layer.tolist() for layer in layers],
    )
