"""What a policy is."""

import math
import numbers
from typing import Any, Protocol

from microgrid_env import InputError
from microgrid_env.interface import Observation


class Policy(Protocol):
    """Anything with these two methods can be evaluated.

    Two attributes are optional: `control`, the frequency control that the policy is meant for ("agc" or
    "droop"), and `fallbacks`, the number of steps since `reset` in which its usual method failed.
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
