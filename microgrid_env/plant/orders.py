"""Making an action legal, and turning it into each unit's orders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..horizon import STEP_MINUTES, STEP_SECONDS, Floats
from ..jit import NONE, clip, hot, jit
from . import records as at
from . import rules
from .records import Plant, Seconds, State, observed, ordered

TOLERANCE_KW = 1e-3  # solver noise is neither a correction nor a limit hit
_TOLERANCE_SHARE = 1e-6  # the same, for fractions and weights

Flags = NDArray[np.uint8]


@hot
def _next_to_run(wanted: Floats, plant: Plant, observation: Floats) -> int:
    """Of those that are not wanted but may run: one that runs already, and then the cheapest at its minimum."""
    on = observed(plant, observation, at.ON)
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)
    available = observed(plant, observation, at.AVAILABLE)
    best, best_rank = NONE, (np.inf, np.inf)
    for g in range(plant.generators):
        unit = plant.units[g]
        rank = (-on[g], unit.running_cost_per_hour + unit.cost_per_kwh * unit.min_kw)
        if not wanted[g] and rules.may_run(unit, on[g] > 0, available[g] > 0, minutes[g]) and rank < best_rank:
            best, best_rank = g, rank
    return best


@jit
def legal_commitment(wanted: Floats, plant: Plant, observation: Floats, flags: Flags) -> None:
    """Change `wanted` to the generators that will run, as 0 or 1, and flag each change with its reason."""
    on = observed(plant, observation, at.ON)
    minutes = observed(plant, observation, at.MINUTES_IN_STATE)
    available = observed(plant, observation, at.AVAILABLE)
    running = 0.0
    for g in range(plant.generators):
        wanted[g] = wanted[g] > 0.5
        if wanted[g] and not rules.may_run(plant.units[g], on[g] > 0, available[g] > 0, minutes[g]):
            wanted[g] = 0
            flags[g] |= at.MIN_DOWN if available[g] else at.OUT_OF_SERVICE
        elif not wanted[g] and rules.must_run(plant.units[g], on[g] > 0, available[g] > 0, minutes[g]):
            wanted[g] = 1
            flags[g] |= at.MIN_UP
        running += wanted[g]
    for g in range(plant.generators - 1, -1, -1):  # units that run already keep their place, and then the first listed
        if wanted[g] and not on[g] and not rules.may_add(plant, running - 1):
            wanted[g] = 0
            flags[g] |= at.TOO_MANY
            running -= 1
    while rules.must_add(plant, running):
        g = _next_to_run(wanted, plant, observation)
        if g == NONE:
            break
        wanted[g] = 1
        flags[g] |= at.TOO_FEW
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
        rules.connect(order, unit, running)
        order.running_seconds = STEP_SECONDS if running else 0
        order.idle_seconds = order.unloaded_seconds = 0
        power = first[at.GENERATOR_KW] + u  # the batteries' set-points follow the generators'
        if _limit(action, power, order.low_kw, order.high_kw, TOLERANCE_KW):
            flags[u] |= at.POWER_RANGE
        up, down = action[first[at.WEIGHT_UP] + u], action[first[at.WEIGHT_DOWN] + u]
        if plant.agc and min(up, down) < -_TOLERANCE_SHARE:
            flags[u] |= at.WEIGHT_RANGE
        order.set_kw = action[power]
        rules.give_weights(order, plant, up, down)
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
            rules.connect(order, plant.units[g], 0.0)
            order.set_kw = order.up = order.down = 0.0
            order.running_seconds = second
            on[g] = 0
            observed(plant, observation, at.MINUTES_IN_STATE)[g] = (STEP_SECONDS - second) / 60
            accounts.trips += 1
        elif on[g]:
            last = min(last, fails_at[g])
    return last


@jit
def clear_action(action: Floats, plant: Plant) -> None:
    """For a plant that its controller runs: all wind and solar is deployed, and nothing else is ordered."""
    for i in range(len(action)):
        action[i] = 0.0
    ordered(plant, action, at.WIND_FRACTION)[0] = 1.0
    ordered(plant, action, at.SOLAR_FRACTION)[0] = 1.0
