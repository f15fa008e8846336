"""Energy management policies. They see a system and observations, never an environment."""

import importlib
from typing import TYPE_CHECKING, Any

from .base import Policy
from .external.policy import ExternalPolicy
from .flat import FlatPolicy, RandomPolicy
from .learned.policy import Learned
from .plan import Plan
from .rules.as_run import AsRun
from .rules.heuristics import CycleCharging, LoadFollowing
from .rules.least_cost.policy import LeastCost
from .shield import Shield

if TYPE_CHECKING:
    from .mpc.adaptive import AdaptiveReserve
    from .mpc.paper import BaseDerating, RegulationAGC, RegulationDroop
    from .mpc.stochastic import Stochastic

__all__ = [
    "AdaptiveReserve",
    "AsRun",
    "BaseDerating",
    "CycleCharging",
    "ExternalPolicy",
    "FlatPolicy",
    "Learned",
    "LeastCost",
    "LoadFollowing",
    "Plan",
    "Policy",
    "RandomPolicy",
    "RegulationAGC",
    "RegulationDroop",
    "Shield",
    "Stochastic",
]

# These need Pyomo, whose import takes as long as that of all else, so they are loaded on first use.
_MILP_POLICIES = {
    "AdaptiveReserve": "adaptive",
    "BaseDerating": "paper",
    "RegulationAGC": "paper",
    "RegulationDroop": "paper",
    "Stochastic": "stochastic",
}


def __getattr__(name: str) -> Any:
    if name not in _MILP_POLICIES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".mpc.{_MILP_POLICIES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
