"""The learned correction: a small network of rectified linear units, run from its plain numbers."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, floats, ints
from ...kernels.jit import jit
from .parameters import Network


class Layers(NamedTuple):
    low: Floats
    high: Floats
    sizes: Ints
    weights: Floats
    """Each layer's rows in turn, one an input and then the bias."""
    activations: Floats


def new_layers(network: Network) -> Layers:
    sizes = [len(network.low), *(len(layer[0]) for layer in network.layers)]
    weights = np.concatenate([np.ravel(layer) for layer in network.layers])
    return Layers(
        floats(network.low),
        floats(network.high),
        ints(sizes),
        floats(weights),
        np.zeros((len(sizes), max(sizes))),
    )


@jit
def _add_scaled(total: Floats, factor: float, row: Floats) -> None:
    for j in range(len(total)):
        total[j] += factor * row[j]


@jit
def _forward(features: Floats, layers: Layers, outputs: Floats) -> None:
    for i in range(len(features)):
        for k in range(features.shape[1]):
            layers.activations[0, k] = min(max(features[i, k], layers.low[k]), layers.high[k])
        at = 0
        for depth in range(len(layers.sizes) - 1):
            inputs, width = layers.sizes[depth], layers.sizes[depth + 1]
            total = layers.activations[depth + 1, :width]
            total[:] = 0.0
            for k in range(inputs + 1):
                value = layers.activations[depth, k] if k < inputs else 1.0
                if value > 0 or depth == 0:
                    _add_scaled(total, value, layers.weights[at : at + width])
                at += width
        for j in range(outputs.shape[1]):
            outputs[i, j] = layers.activations[-1, j]


def forward(features: Floats, layers: Layers) -> Floats:
    """Row by row, because a matrix product's last digits can depend on the size of the batch."""
    outputs = np.empty((len(features), layers.sizes[-1]))
    _forward(features, layers, outputs)
    return outputs
