"""Making an action legal, and turning it into each unit's orders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import clip, hot, jit
from ..horizon import STEP_MINUTES, STEP_SECONDS, Floats
from . import records as at
from .records import Plant, Seconds, State, observed

TOLERANCE_KW = 1e-3  # solver noise is neither a correction nor a limit hit
_TOLERANCE_SHARE = 1e-6  # the same, for fractions and weights
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-100, 1e100  # between them, sums and shares of weights stay finite

Flags = NDArray[np.uint8]


@jit
def legal_commitment(wanted: Floats, plant: Plant, observation: Floats, flags: Flags) -> None:
    """Change `wanted` to the generators that will run, as 0 or 1."""
    on = observed(plant, observation, at.ON)
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)
    available = observed(plant, observation, at.AVAILABLE)
    running = 0.0
    for g in range(plant.generators):
        wanted[g] = wanted[g] > 0.5
        if wanted[g] and not available[g]:
            wanted[g] = 0
            flags[g] |= at.OUT_OF_SERVICE
        elif on[g] and not wanted[g] and minutes[g] < plant.units[g].min_up_minutes:
            wanted[g] = 1
            flags[g] |= at.MIN_UP
        elif wanted[g] and not on[g] and minutes[g] < plant.units[g].min_down_minutes:
            wanted[g] = 0
            flags[g] |= at.MIN_DOWN
        running += wanted[g]
    for g in range(plant.generators - 1, -1, -1):  # units that run already, then the first listed, come first
        if running > plant.most_running and wanted[g] and not on[g]:
            wanted[g] = 0
            flags[g] |= at.TOO_MANY
            running -= 1
    while running < plant.fewest_running:  # keep a unit that runs, or else start the cheapest
        best, least = -1, np.inf
        for g in range(plant.generators):
            unit = plant.units[g]
            if not wanted[g] and available[g] and (on[g] or minutes[g] >= unit.min_down_minutes):
                hourly = unit.no_load_cost_per_hour + unit.cost_per_kwh * unit.min_kw
                if best < 0 or on[g] > on[best] or (on[g] == on[best] and hourly < least):
                    best, least = g, hourly
        if best < 0:
            break
        wanted[best] = 1
        flags[best] |= at.TOO_FEW
        running += 1


@jit
def commit(plant: Plant, observation: Floats, wanted: Floats, accounts: Any) -> None:
    """Start and stop generators, and pay for it."""
    on = observed(plant, observation, at.ON)
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)
    for g in range(plant.generators):
        if wanted[g] != on[g]:
            accounts.starts += wanted[g]
            accounts.stops += on[g]
            accounts.thermal_cost += plant.units[g].start_cost if wanted[g] else plant.units[g].stop_cost
            on[g], minutes[g] = wanted[g], 0
        minutes[g] = min(minutes[g] + STEP_MINUTES, plant.longest_minutes)


@jit
def _limit(row: Floats, index: int, low: float, high: float, tolerance: float) -> bool:
    """Clip one number of the action, and say whether that is worth reporting."""
    asked = row[index]
    row[index] = clip(asked, low, high)
    return abs(row[index] - asked) > tolerance


@jit
def give_orders(orders: NDArray[Any], plant: Plant, action: Floats, demand_kw: float, flags: Flags) -> None:
    """Bring set-points, fractions, shedding and weights into range. The commitment is already legal."""
    first = plant.action_at
    for u in range(len(plant.units)):
        unit, order = plant.units[u], orders[u]
        running = action[first[at.WANT_ON] + u] if u < plant.generators else 1.0
        order.low_kw, order.high_kw = running * unit.min_kw, running * unit.max_kw
        order.gain_kw = running * unit.gain_kw
        order.running_seconds = STEP_SECONDS if running else 0
        order.slide_per_kw = 1 / unit.gain_kw
        power = first[at.GENERATOR_KW] + u  # the batteries' set-points follow the generators'
        if _limit(action, power, order.low_kw, order.high_kw, TOLERANCE_KW):
            flags[u] |= at.POWER_RANGE
        up, down = action[first[at.WEIGHT_UP] + u], action[first[at.WEIGHT_DOWN] + u]
        if plant.agc and min(up, down) < -_TOLERANCE_SHARE:
            flags[u] |= at.WEIGHT_RANGE
        order.set_kw = action[power]
        order.up = running * clip(up, 0.0, _MOST_WEIGHT) if plant.agc else 0.0
        order.down = running * clip(down, 0.0, _MOST_WEIGHT) if plant.agc else 0.0
    if _limit(action, first[at.WIND_FRACTION], 0.0, 1.0, _TOLERANCE_SHARE):
        flags[-1] |= at.WIND_RANGE
    if _limit(action, first[at.SOLAR_FRACTION], 0.0, 1.0, _TOLERANCE_SHARE):
        flags[-1] |= at.SOLAR_RANGE
    if _limit(action, first[at.SHED_KW], 0.0, demand_kw, TOLERANCE_KW):
        flags[-1] |= at.SHED_RANGE


@hot
def apply_trips(plant: Plant, state: State, seconds: Seconds, env: int, second: int) -> int:
    """Take out the generators that fail in this second. Returns the next second in which one does, or the step's end.

    A lost unit's set-point becomes part of the mismatch.
    """
    observation, accounts = state.observation[env], state.accounts[env]
    fails_at = state.fails_at[env, :, state.step[env]]
    on, last = observed(plant, observation, at.ON), STEP_SECONDS
    for g in range(plant.generators):
        if on[g] and fails_at[g] == second:
            order = seconds.orders[g]
            order.set_kw = order.low_kw = order.high_kw = order.up = order.down = order.gain_kw = 0.0
            order.running_seconds, on[g] = second, 0
            observed(plant, observation, at.MINUTES_IN_STATE)[g] = (STEP_SECONDS - second) / 60
            accounts.trips += 1
            accounts.thermal_cost -= plant.units[g].no_load_cost_per_hour * (STEP_SECONDS - second) / 3600
        elif on[g]:
            last = min(last, fails_at[g])
    return last


@jit
def share_out(orders: NDArray[Any]) -> float:
    """Scale the weights to shares that sum to 1, or to droop shares if all are 0. Returns the total gain."""
    up = down = gain_kw = 0.0
    for order in orders:
        up += order.up
        down += order.down
        gain_kw += order.gain_kw
    for order in orders:
        order.droop = droop_share = order.gain_kw / gain_kw if gain_kw > 0 else 0.0
        order.up = order.up / up if up > _LEAST_WEIGHT else droop_share
        order.down = order.down / down if down > _LEAST_WEIGHT else droop_share
    return gain_kw
