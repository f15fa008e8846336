"""Energy management policies. They see a system and observations, never an environment."""

from .adaptive import AdaptiveReserve
from .as_run import AsRun
from .base import Policy
from .external import ExternalPolicy
from .flat import FlatPolicy, RandomPolicy
from .least_cost.policy import LeastCost
from .mpc import BaseDerating, RegulationAGC, RegulationDroop
from .plan import Plan
from .rules import CycleCharging, LoadFollowing
from .shield import Shield

__all__ = [
    "AdaptiveReserve",
    "AsRun",
    "BaseDerating",
    "CycleCharging",
    "ExternalPolicy",
    "FlatPolicy",
    "LeastCost",
    "LoadFollowing",
    "Plan",
    "Policy",
    "RandomPolicy",
    "RegulationAGC",
    "RegulationDroop",
    "Shield",
]
