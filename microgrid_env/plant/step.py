"""One 5-minute step, from the action to the accounts and the next observation."""

import numpy as np

from ..compiled import ZERO, jit, total
from ..days.detail import fill_step
from ..days.forecasts import fill_forecast
from ..days.records import Climate
from ..horizon import HORIZON, STEP_SECONDS, Floats
from . import records as at
from .accounts import settle
from .ageing import age
from .frequency.records import Bus
from .frequency.step import run_with_dynamics
from .orders import apply_trips, commit, give_orders, legal_commitment
from .records import Plant, Seconds, State, part
from .seconds import run_seconds

NOT_FINITE = -1


@jit
def _std(values: Floats, scratch: Floats) -> float:
    mean = total(values) / len(values)
    for t in range(len(values)):
        scratch[t] = (values[t] - mean) * (values[t] - mean)
    return np.sqrt(total(scratch) / len(values))


@jit
def look_ahead(plant: Plant, climate: Climate, state: State, env: int) -> None:
    """Put the current step's time, available units and forecasts into the observation."""
    observation = state.observation[env]
    first = plant.observation_at[at.FORECAST]
    observation[plant.observation_at[at.MINUTE]] = state.minute_of_day[env, state.step[env]]
    for g in range(plant.generators):
        observation[plant.observation_at[at.AVAILABLE] + g] = state.fails_at[env, g, state.step[env]] != at.OUT
    fill_forecast(observation[first : first + 3 * HORIZON], climate, state, env)


@jit
def _run_between_trips(plant: Plant, state: State, s: Seconds, env: int) -> None:
    """A trip ends one stretch of seconds, and the units that are left share the next."""
    soc, first = part(state.observation[env], plant.observation_at, at.SOC), ZERO
    while first < STEP_SECONDS:
        last = apply_trips(plant, state, s, env, first)
        run_seconds(s, plant, state.action[env], soc, state.agc_kw[env], first, last)
        first = last


@jit
def _step(plant: Plant, climate: Climate, state: State, s: Seconds, bus: Bus | None, env: int) -> None:
    observation, action, flags = state.observation[env], state.action[env], state.corrections[env]
    accounts = state.accounts[env]
    accounts.thermal_cost = accounts.degradation_cost = accounts.generator_kwh = 0.0
    accounts.starts = accounts.stops = accounts.trips = 0.0
    for u in range(len(flags)):
        flags[u] = 0

    wanted = part(action, plant.action_at, at.WANT_ON)
    legal_commitment(wanted, plant, observation, flags)
    commit(plant, observation, wanted, accounts)
    give_orders(s.orders, plant, action, climate.ceiling_kw[0], flags)

    soc = part(observation, plant.observation_at, at.SOC)
    fill_step(s.available_kw, climate, state, env, state.step[env])
    if bus is None:  # known when compiling, so other sites do not wait for the dynamics to compile
        _run_between_trips(plant, state, s, env)
    else:
        run_with_dynamics(plant, state, s, bus, env)
    settle(accounts, s, plant, wanted)

    segments = part(observation, plant.observation_at, at.SEGMENTS)
    for b in range(len(soc)):
        size = len(segments) // len(soc)
        own = segments[b * size : (b + 1) * size]
        battery = plant.units[plant.generators + b]
        state.turn_count[env, b], used = age(state.turns[env, b], state.turn_count[env, b], own, battery, s.soc[b])
        state.life_used[env, b] = used
        accounts.degradation_cost += battery.price * used
        soc[b] = s.soc[b, -1]

    for source in range(3):
        part(observation, plant.observation_at, at.FLUCTUATION)[source] = _std(s.available_kw[source], s.scratch)
    observation[plant.observation_at[at.RECENT_HITS]] = min(accounts.limit_hit_seconds / STEP_SECONDS, 1.0)
    state.step[env] += 1
    look_ahead(plant, climate, state, env)


@jit
def advance(plant: Plant, climate: Climate, state: State, s: Seconds, bus: Bus | None, first: int, last: int) -> int:
    """Step environments `first` to `last` - 1 by their rows of `state.action`.

    Returns the longest list of open reversals, or NOT_FINITE, with nothing changed, for a bad action.
    """
    for env in range(first, last):
        for value in state.action[env]:
            if not np.isfinite(value):
                return NOT_FINITE
    longest = 0
    for env in range(first, last):
        _step(plant, climate, state, s, bus, env)
        for count in state.turn_count[env]:
            longest = max(longest, count)
    return longest
