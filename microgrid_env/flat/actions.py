"""An agent's array of actions, as rows of floats."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ..errors import InputError
from ..horizon import Floats


class FlatActions:
    """`batch` is the leading shape."""

    def __init__(self, width: int, batch: tuple[int, ...]) -> None:
        self.space = Box(-1, 1, (width,), np.float32)
        self._shape = (*batch, width)
        self._rows = np.zeros((*(batch or (1,)), width))

    def rows_of(self, action: Any) -> Floats:
        """The caller checks that the numbers are finite, which is quicker in compiled code."""
        try:
            flat = np.asarray(action)
            if flat.shape == self._shape:
                self._rows[...] = flat
                return self._rows
        except (TypeError, ValueError):
            pass
        raise self.refuse(action)

    def refuse(self, action: Any) -> InputError:
        return InputError(f"a flat action should be finite numbers of shape {self._shape}, got {action!r}")
