"""Replacing the built-in forecaster."""

from typing import Protocol

from ..horizon import Floats


class Forecaster(Protocol):
    """What the `forecaster` keyword of an environment takes."""

    def reset(self, seed: int) -> None:
        """Begin an episode. Draw any randomness from `seed`, so that all policies meet the same errors."""

    def forecast(self, actual_kw: Floats) -> Floats:
        """Turn the true means into this step's forecast. Both are (3, 37): demand, wind and solar."""


class PerfectForecaster:
    """Forecasts without error."""

    def reset(self, seed: int) -> None:
        pass

    def forecast(self, actual_kw: Floats) -> Floats:
        return actual_kw
