"""Adam (Kingma and Ba, 2015), with a limit on the gradient's norm."""

from itertools import chain

import numpy as np

from ems_policies.learned.network import Network

_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.999
_LONGEST_GRADIENT = 1.0


class Adam:
    """It changes the network in place."""

    def __init__(self, network: Network) -> None:
        self._arrays = list(chain(*network))
        self._means = [np.zeros_like(array) for array in self._arrays]
        self._squares = [np.zeros_like(array) for array in self._arrays]
        self._steps = 0

    def step(self, gradients: Network, learning_rate: float) -> None:
        self._steps += 1
        slopes = list(chain(*gradients))
        norm = sum(float(np.vdot(slope, slope)) for slope in slopes) ** 0.5
        shrink = _LONGEST_GRADIENT / max(norm, _LONGEST_GRADIENT)
        rate = learning_rate * (1 - _SQUARE_DECAY**self._steps) ** 0.5 / (1 - _MEAN_DECAY**self._steps)
        for array, slope, mean, square in zip(self._arrays, slopes, self._means, self._squares, strict=True):
            mean += (1 - _MEAN_DECAY) * (shrink * slope - mean)
            square += (1 - _SQUARE_DECAY) * ((shrink * slope) ** 2 - square)
            array -= rate * mean / (np.sqrt(square) + 1e-8)
