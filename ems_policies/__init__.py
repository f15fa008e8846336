"""Energy management policies. They see a system and observations, never an environment."""

from .base import Policy
from .mpc import BaseDerating, RegulationAGC, RegulationDroop
from .plan import Plan

__all__ = ["BaseDerating", "Plan", "Policy", "RegulationAGC", "RegulationDroop"]
