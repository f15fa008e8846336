"""Which generators are on the bus. The observation shows their orders, which differ from that during a start."""

import numpy as np

from microgrid_env.interface import Mask, Observation, PlantRules


def on_bus(rules: PlantRules, obs: Observation) -> Mask:
    """The units that have arrived, and the old unit of a swap, whose time off begins only when the new one arrives."""
    is_ordered = np.asarray(obs["generator_on"]) > 0.5
    is_starting = is_ordered & (rules.seconds_to_bus(obs) > 0)
    if not is_starting.any():
        return is_ordered
    is_available = np.asarray(obs["generator_available"]) > 0.5
    is_leaving = ~is_ordered & is_available & (np.asarray(obs["generator_minutes_in_state"]) == 0)
    return (is_ordered & ~is_starting) | is_leaving
