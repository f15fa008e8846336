"""What a policy is."""

import math
import numbers
from typing import Any, Protocol

from microgrid_env import InputError
from microgrid_env.plant.spaces import Observation


class Policy(Protocol):
    """Anything with these two methods can be evaluated.

    Four attributes are optional. ``control`` is the frequency control that the policy is meant for, ``"agc"`` or
    ``"droop"``. ``fallbacks`` counts the steps in which its usual method failed. ``notes`` lists sentences for the
    result. ``wanted_scenarios`` asks for so many scenarios in each observation. docs/environment.md
    gives the keys and units of observations and actions.

    Example:
        >>> from ems_bench import evaluate
        >>> class FirstGeneratorOnly:
        ...     def reset(self):
        ...         pass
        ...     def act(self, obs):
        ...         return {
        ...             "generator_on": [1, 0, 0], "generator_kw": [obs["demand_forecast_kw"][0], 0, 0],
        ...             "battery_kw": [0], "wind_fraction": 0, "solar_fraction": 0, "shed_kw": 0,
        ...             "participation_up": [1, 0, 0, 0], "participation_down": [1, 0, 0, 0],
        ...         }
        >>> evaluate(FirstGeneratorOnly(), "klfn", hours=0.25).summary["wind_kwh"]
        0.0
    """

    def reset(self) -> None:
        """Forget the last episode."""

    def act(self, obs: Observation) -> dict[str, Any]:
        """Choose the action for the next 5 minutes."""


def check_range(name: str, value: float, low: float, high: float = math.inf) -> float:
    """Refuse a setting outside [low, high)."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) < high:
        limit = "" if high == math.inf else f" and below {high:g}"
        raise InputError(f"{name}: should be a number of at least {low:g}{limit}, got {value!r}")
    return float(value)
