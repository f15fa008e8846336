"""Energy management policies. They see a system and observations, never an environment."""

import importlib
from typing import TYPE_CHECKING, Any

from .as_run import AsRun
from .base import Policy
from .external import ExternalPolicy
from .flat import FlatPolicy, RandomPolicy
from .learned.policy import Learned
from .least_cost.policy import LeastCost
from .plan import Plan
from .rules import CycleCharging, LoadFollowing
from .shield import Shield

if TYPE_CHECKING:
    from .adaptive import AdaptiveReserve
    from .mpc import BaseDerating, RegulationAGC, RegulationDroop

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
]

# These need Pyomo, whose import takes as long as that of all else, so they are loaded on first use.
_MILP_POLICIES = {
    "AdaptiveReserve": "adaptive",
    "BaseDerating": "mpc",
    "RegulationAGC": "mpc",
    "RegulationDroop": "mpc",
}
_MILP_MODULES = ("adaptive", "milp", "mpc", "planner", "search")


def __getattr__(name: str) -> Any:
    if name not in (*_MILP_POLICIES, *_MILP_MODULES):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    importlib.import_module(".adaptive", __name__)  # which loads all of those modules
    module = importlib.import_module(f".{_MILP_POLICIES.get(name, name)}", __name__)
    return getattr(module, name) if name in _MILP_POLICIES else module


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
