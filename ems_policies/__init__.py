"""Energy management policies. They see a system and observations, never an environment."""

from .adaptive import AdaptiveReserve
from .base import Policy
from .flat import FlatPolicy, RandomPolicy
from .mpc import BaseDerating, RegulationAGC, RegulationDroop
from .plan import Plan
from .rules import CycleCharging, LoadFollowing
from .shield import Shield

__all__ = [
    "AdaptiveReserve",
    "BaseDerating",
    "CycleCharging",
    "FlatPolicy",
    "LoadFollowing",
    "Plan",
    "Policy",
    "RandomPolicy",
    "RegulationAGC",
    "RegulationDroop",
    "Shield",
]
