"""The flat environments' observation and action. docs/benchmark.md describes both."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import clip, jit, total
from ..horizon import HORIZON, STEP_SECONDS, Floats, Ints
from ..plant import records as at
from ..plant.records import Plant, observed, ordered
from ..plant.seconds import battery_range_kw

_SHARING_RANGE = 3.0  # an action of ±1 multiplies a unit's weight by e to this power
_ROUNDING_KW = 1e-9


@jit
def encode(flat: NDArray[np.float32], observations: Floats, scale: Floats) -> None:
    """The time as a point on a circle, then everything else scaled into 0 to 1."""
    for env in range(len(flat)):
        angle = observations[env, 0] * (2 * np.pi / 1440)
        flat[env, 0], flat[env, 1] = np.sin(angle), np.cos(angle)
        for i in range(1, len(scale)):
            flat[env, i + 1] = clip(observations[env, i] * scale[i], 0.0, 1.0)


@jit
def _choose_units(on: Floats, wishes: Floats, plant: Plant, observation: Floats) -> None:
    """Those wished for above 0, and if too many or too few are, those wished for most."""
    running = observed(plant, observation, at.ON)
    available = observed(plant, observation, at.AVAILABLE)
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)
    for g in range(len(on)):
        on[g] = running[g] and minutes[g] < plant.units[g].min_up_minutes
    while total(on) < plant.most_running:
        best, least = -1, -np.inf if total(on) < plant.fewest_running else 0.0
        for g in range(len(on)):
            free = available[g] and (running[g] or minutes[g] >= plant.units[g].min_down_minutes)
            if free and not on[g] and wishes[g] > (wishes[best] if best >= 0 else least):
                best = g
        if best < 0:
            break
        on[best] = 1


@jit
def _decode(action: Floats, flat: Floats, plant: Plant, observation: Floats, merit: Ints) -> None:
    count, units = plant.generators, len(plant.units)
    on = ordered(plant, action, at.WANT_ON)
    soc = observed(plant, observation, at.SOC)
    power_kw = action[plant.action_at[at.GENERATOR_KW] : plant.action_at[at.WIND_FRACTION]]
    low_kw, high_kw = ordered(plant, action, at.WEIGHT_DOWN), ordered(plant, action, at.WEIGHT_UP)
    _choose_units(on, flat, plant, observation)
    for u in range(units):
        if u < count:
            low_kw[u], high_kw[u] = on[u] * plant.units[u].min_kw, on[u] * plant.units[u].max_kw
            power_kw[u] = low_kw[u]
        else:  # squared, for fine control near zero
            low_kw[u], high_kw[u] = battery_range_kw(plant.units[u], soc[u - count], STEP_SECONDS)
            rating_kw = plant.units[u].max_kw if flat[u] > 0 else -plant.units[u].min_kw
            power_kw[u] = clip(flat[u] * abs(flat[u]) * rating_kw, low_kw[u], high_kw[u])

    forecast = plant.observation_at[at.FORECAST]
    wind_kw, solar_kw = observation[forecast + HORIZON], observation[forecast + 2 * HORIZON]
    wind, solar = clip(1 + flat[units], 0.0, 1.0), clip(1 + flat[units + 1], 0.0, 1.0)
    left_kw = observation[forecast] - wind * wind_kw - solar * solar_kw - total(power_kw)
    for u in merit:  # the generators, cheapest first, and then the batteries
        moved_kw = clip(left_kw, low_kw[u] - power_kw[u], high_kw[u] - power_kw[u])
        power_kw[u] += moved_kw
        left_kw -= moved_kw
    # Heat, and renewables that follow frequency, take a surplus by themselves. The others are curtailed.
    following_kw = plant.wind_follows * wind * wind_kw + plant.solar_follows * solar * solar_kw
    others_kw = wind * wind_kw + solar * solar_kw - following_kw
    if left_kw + plant.heat_kw + following_kw < -_ROUNDING_KW and others_kw > 0:
        kept = max(1 + (left_kw + plant.heat_kw + following_kw) / others_kw, 0.0)
        wind, solar = wind * max(kept, plant.wind_follows), solar * max(kept, plant.solar_follows)
    action[plant.action_at[at.WIND_FRACTION]], action[plant.action_at[at.SOLAR_FRACTION]] = wind, solar
    action[plant.action_at[at.SHED_KW]] = max(left_kw, 0.0)

    most_kw = _ROUNDING_KW
    for u in range(units):  # the limits turn into the weights: each unit's room, times the agent's liking
        liking = np.exp(_SHARING_RANGE * clip(flat[units + 2 + u], -1.0, 1.0))
        high_kw[u] = liking * max(high_kw[u] - power_kw[u], 0.0)
        low_kw[u] = liking * max(power_kw[u] - low_kw[u], 0.0)
        most_kw = max(most_kw, high_kw[u], low_kw[u])
    for u in range(units):
        high_kw[u], low_kw[u] = high_kw[u] / most_kw, low_kw[u] / most_kw


@jit
def decode(actions: Floats, flat: Floats, plant: Plant, observations: Floats, merit: Ints) -> bool:
    """Fill each row of `actions` with legal, balanced orders. False if a flat action is not finite."""
    for env in range(len(flat)):
        for value in flat[env]:
            if not np.isfinite(value):
                return False
        _decode(actions[env], flat[env], plant, observations[env], merit)
    return True
