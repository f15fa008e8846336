"""One 5-minute step, from the action to the accounts and the next observation."""

from typing import Any

import numpy as np

from ..compiled import jit, larger, total
from ..days.detail import fill_step
from ..days.forecasts import fill_forecast
from ..horizon import HORIZON, STEP_HOURS, STEP_SECONDS, Floats
from . import records as at
from .ageing import age
from .orders import TOLERANCE_KW, commit, give_orders, legal_commitment, trip
from .records import Climate, Plant, Seconds, State, part
from .seconds import run_seconds

NOT_FINITE = -1


@jit
def _kwh(power_kw: Floats) -> float:
    return total(power_kw) / 3600


@jit
def _std(values: Floats, scratch: Floats) -> float:
    mean = total(values) / len(values)
    for t in range(len(values)):
        scratch[t] = (values[t] - mean) * (values[t] - mean)
    return np.sqrt(total(scratch) / len(values))


@jit
def _settle(accounts: Any, s: Seconds, plant: Plant, on: Floats) -> None:
    """Energy and running costs, from delivered power."""
    for g in range(plant.generators):
        unit, energy_kwh = plant.units[g], _kwh(s.delivered_kw[g])
        accounts.generator_kwh += energy_kwh
        accounts.thermal_cost += unit.cost_per_kwh * energy_kwh
        accounts.thermal_cost += unit.no_load_cost_per_hour * on[g] * STEP_HOURS
    accounts.charge_kwh = accounts.discharge_kwh = 0.0
    for u in range(plant.generators, len(plant.units)):
        for t in range(STEP_SECONDS):
            s.scratch[t] = larger(s.delivered_kw[u, t], 0.0)
        accounts.discharge_kwh += _kwh(s.scratch)
        accounts.charge_kwh += _kwh(s.scratch) - _kwh(s.delivered_kw[u])
    hits, outside, deviation_hz = 0, 0, 0.0
    for t in range(STEP_SECONDS):
        hits += s.worst_clip_kw[t] > TOLERANCE_KW
    for t in range(STEP_SECONDS if plant.agc_rate < 1 else 0):
        deviation_hz = larger(abs(s.frequency_hz[t] - plant.frequency_hz), deviation_hz)
        outside += abs(s.frequency_hz[t] - plant.frequency_hz) > plant.frequency_band_hz
    accounts.demand_kwh, accounts.seconds_outside_band = _kwh(s.available_kw[0]), outside
    accounts.wind_kwh, accounts.solar_kwh = _kwh(s.wind_kw), _kwh(s.solar_kw)
    accounts.curtailed_kwh = (_kwh(s.available_kw[1]) - accounts.wind_kwh) + (
        _kwh(s.available_kw[2]) - accounts.solar_kwh
    )
    accounts.shed_kwh, accounts.dumped_kwh = _kwh(s.shed_kw), _kwh(s.dumped_kw)
    accounts.shedding_cost = plant.shedding_cost_per_kwh * accounts.shed_kwh
    accounts.limit_hit_seconds, accounts.max_frequency_deviation_hz = hits, deviation_hz


@jit
def look_ahead(plant: Plant, climate: Climate, state: State, env: int) -> None:
    """Put the current step's time, available units and forecasts into the observation."""
    observation, first = state.observation[env], plant.observation_at[at.FORECAST]
    observation[plant.observation_at[at.MINUTE]] = state.minute_of_day[env, state.step[env]]
    for g in range(plant.generators):
        observation[plant.observation_at[at.AVAILABLE] + g] = state.fails_at[env, g, state.step[env]] != at.OUT
    fill_forecast(observation[first : first + 3 * HORIZON], climate, state, env)


@jit
def _run_between_trips(plant: Plant, state: State, s: Seconds, env: int) -> None:
    """A trip ends one stretch of seconds, and the units that are left share the next."""
    observation, accounts, fails_at = (
        state.observation[env],
        state.accounts[env],
        state.fails_at[env, :, state.step[env]],
    )
    on, soc = part(observation, plant.observation_at, at.ON), part(observation, plant.observation_at, at.SOC)
    first = 0
    while first < STEP_SECONDS:
        last = STEP_SECONDS
        for g in range(plant.generators):
            if on[g] and fails_at[g] == first:
                trip(s.orders[g])
                on[g] = 0
                part(observation, plant.observation_at, at.MINUTES_IN_STATE)[g] = (STEP_SECONDS - first) / 60
                accounts.trips += 1
                accounts.thermal_cost -= plant.units[g].no_load_cost_per_hour * (STEP_SECONDS - first) / 3600
            elif on[g]:
                last = min(last, fails_at[g])
        run_seconds(s, plant, state.action[env], soc, state.agc_kw[env], first, last)
        first = last


@jit
def _step(plant: Plant, climate: Climate, state: State, s: Seconds, env: int) -> None:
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
    _run_between_trips(plant, state, s, env)
    _settle(accounts, s, plant, wanted)

    segments = part(observation, plant.observation_at, at.SEGMENTS)
    for b in range(len(soc)):
        size = len(segments) // len(soc)
        own, battery = segments[b * size : (b + 1) * size], plant.units[plant.generators + b]
        state.turn_count[env, b], cost = age(state.turns[env, b], state.turn_count[env, b], own, battery, s.soc[b])
        accounts.degradation_cost += cost
        soc[b] = s.soc[b, -1]

    for source in range(3):
        part(observation, plant.observation_at, at.FLUCTUATION)[source] = _std(s.available_kw[source], s.scratch)
    observation[plant.observation_at[at.RECENT_HITS]] = min(accounts.limit_hit_seconds / STEP_SECONDS, 1.0)
    state.step[env] += 1
    look_ahead(plant, climate, state, env)


@jit
def advance(plant: Plant, climate: Climate, state: State, s: Seconds, first: int, last: int) -> int:
    """Step environments `first` to `last` - 1 by their rows of `state.action`.

    Returns the longest list of open reversals, or NOT_FINITE, with nothing changed, for a bad action.
    """
    for env in range(first, last):
        for value in state.action[env]:
            if not np.isfinite(value):
                return NOT_FINITE
    longest = 0
    for env in range(first, last):
        _step(plant, climate, state, s, env)
        for count in state.turn_count[env]:
            longest = max(longest, count)
    return longest
