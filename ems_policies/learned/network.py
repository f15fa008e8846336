"""A multilayer perceptron in numpy."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]

_LAST_GAIN = 0.01  # so that an untrained network's outputs are near its biases


class Layer(NamedTuple):
    weights: Singles  # (inputs, outputs)
    biases: Singles


Network = list[Layer]


def new_network(widths: list[int], rng: np.random.Generator) -> Network:
    """With He's initial weights. `widths` begins with the number of inputs, and ends with that of the outputs."""
    network = []
    for inputs, outputs in pairwise(widths):
        weights = rng.standard_normal((inputs, outputs), np.float32) * (2 / inputs) ** 0.5
        network.append(Layer(weights, np.zeros(outputs, np.float32)))
    network[-1].weights[:] *= _LAST_GAIN
    return network


def activations(network: Network, inputs: Singles) -> list[Singles]:
    """The inputs, each hidden layer after its rectifier, and the outputs. Each has a row for each sample."""
    found = [inputs]
    for layer in network:
        values = found[-1] @ layer.weights
        values += layer.biases
        found.append(values if layer is network[-1] else np.maximum(values, 0, out=values))
    return found


def outputs_of(network: Network, inputs: Singles) -> Singles:
    return activations(network, inputs)[-1]


def gradients(network: Network, activated: list[Singles], slopes: Singles) -> Network:
    """Backpropagation: the gradient of a loss by every weight and bias, from its `slopes` by the outputs."""
    found = []
    for layer, inputs in zip(network[::-1], activated[-2::-1], strict=True):
        found.append(Layer(inputs.T @ slopes, slopes.sum(axis=0)))
        if layer is not network[0]:
            slopes = slopes @ layer.weights.T
            slopes *= inputs > 0
    return found[::-1]
