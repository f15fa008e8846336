"""Merit-order commitment and dispatch, compiled, since a rule's year asks for them 100,000 times."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env import System
from microgrid_env.compiled import clip, hot, jit, record_type
from microgrid_env.horizon import STEP_HOURS, Floats, Ints
from microgrid_env.interface import TOLERANCE_KW

_COSTS = ("cost_per_kwh", "no_load_cost_per_hour", "start_cost")
_GENERATOR_KEYS = ("min_kw", "max_kw", "min_up_minutes", "min_down_minutes", *_COSTS)
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_BATTERY_KEYS = ("power_kw", "most_charge_kw", "energy_kwh", "soc_min", "soc_max", *_EFFICIENCIES)
_GENERATOR = record_type((*_GENERATOR_KEYS, "low_kw", "high_kw"), ("was_on", "must", "may"))
_BATTERY = record_type((*_BATTERY_KEYS, "soc"))


class Units(NamedTuple):
    """A plant's settings, and what `look` last saw of it."""

    generators: NDArray[Any]
    batteries: NDArray[Any]
    merit: Ints
    gains_kw: Floats
    fewest_running: int
    most_running: int
    heat_kw: float
    follows: Floats  # 1 for wind, and for solar, if it follows frequency
    next_kw: Floats  # demand, wind and solar in the coming interval


def describe_units(system: System) -> Units:
    generators, batteries = np.zeros(len(system.generators), _GENERATOR), np.zeros(len(system.batteries), _BATTERY)
    for key in _GENERATOR_KEYS:
        generators[key] = [getattr(unit, key) for unit in system.generators]
    for key in _BATTERY_KEYS:
        batteries[key] = [getattr(unit, key) for unit in system.batteries]
    return Units(
        generators=generators,
        batteries=batteries,
        merit=system.merit_order,
        gains_kw=system.droop_gains_kw,
        fewest_running=system.fewest_running,
        most_running=system.most_running,
        heat_kw=float(system.heat_kw),
        follows=system.followers,
        next_kw=np.zeros(3),
    )


@jit
def look(units: Units, seen: Floats) -> None:
    """`seen` has the generators' state, availability and minutes in that state, the charges, and the next kW."""
    count = len(units.generators)
    for g, unit in enumerate(units.generators):
        on, available = seen[g] > 0.5, seen[count + g] > 0.5
        locked = seen[2 * count + g] < (unit.min_up_minutes if on else unit.min_down_minutes)
        unit.was_on, unit.must, unit.may = on, available and on and locked, available and (on or not locked)
    for b, battery in enumerate(units.batteries):
        battery.soc = seen[3 * count + b] if np.isfinite(seen[3 * count + b]) else 0.0
    for source, kw in enumerate(seen[-3:]):
        units.next_kw[source] = kw if np.isfinite(kw) else 0.0


@hot
def range_kw(battery: Any, hours: float) -> tuple[float, float]:
    """The most that a battery can charge, and discharge, for `hours`."""
    room_kwh = max(battery.soc_max - battery.soc, 0.0) * battery.energy_kwh / battery.charge_efficiency
    stored_kwh = max(battery.soc - battery.soc_min, 0.0) * battery.energy_kwh * battery.discharge_efficiency
    return min(battery.most_charge_kw, room_kwh / hours), min(battery.power_kw, stored_kwh / hours)


@jit
def fill_ranges(out: Floats, units: Units, hours: float) -> None:
    for b, battery in enumerate(units.batteries):
        out[0, b], out[1, b] = range_kw(battery, hours)


@hot
def total_range_kw(units: Units, hours: float) -> tuple[float, float]:
    charge_kw = discharge_kw = 0.0
    for battery in units.batteries:
        own = range_kw(battery, hours)
        charge_kw, discharge_kw = charge_kw + own[0], discharge_kw + own[1]
    return charge_kw, discharge_kw


@hot
def capacity_kw(units: Units, on: Floats) -> float:
    total_kw = 0.0
    for g, unit in enumerate(units.generators):
        total_kw += unit.max_kw * on[g]
    return total_kw


@jit
def _cheapest_idle(units: Units, on: Floats, left_kw: float, is_last: bool) -> int:
    """Per kW served. The last unit that may start is first of all the one that leaves least unserved."""
    best, best_rank = -1, (np.inf, np.inf)
    for g, unit in enumerate(units.generators):
        served_kw = min(left_kw, unit.max_kw)
        hourly = unit.no_load_cost_per_hour + unit.cost_per_kwh * max(served_kw, unit.min_kw)
        hourly += 0.0 if unit.was_on else unit.start_cost
        rank = (left_kw - served_kw if is_last else 0.0, hourly / served_kw)
        if unit.may and not on[g] and rank < best_rank:
            best, best_rank = g, rank
    return best


@jit
def commit(on: Floats, units: Units, wanted_kw: float) -> None:
    """Add to those of `on` that may run, until they have `wanted_kw`: each time, the cheapest for what is left."""
    for g, unit in enumerate(units.generators):
        on[g] = bool(unit.must) or (bool(unit.may) and on[g] > 0)
    while on.sum() < units.most_running:
        left_kw = wanted_kw - capacity_kw(units, on)
        if left_kw <= 0 and on.sum() >= units.fewest_running:
            return
        left_kw = left_kw if left_kw > 0 else TOLERANCE_KW  # a unit that only forms the grid
        best = _cheapest_idle(units, on, left_kw, on.sum() + 1 == units.most_running)
        if best < 0:
            return
        on[best] = 1


@jit
def fill_droop_shares(shares: Floats, gains_kw: Floats, on: Floats) -> None:
    for u in range(len(shares)):
        shares[u] = gains_kw[u] * (on[u] if u < len(on) else 1.0)
    total_kw = shares.sum()
    for u in range(len(shares)):
        shares[u] /= total_kw if total_kw else 1.0


@jit
def _move(generator_kw: Floats, units: Units, total_kw: float) -> None:
    """Toward the total, within each unit's `low_kw` and `high_kw`: up from the cheapest, or down from the dearest."""
    is_rising = total_kw > generator_kw.sum()
    for i in range(len(units.merit)):
        g = units.merit[i if is_rising else -1 - i]
        unit = units.generators[g]
        generator_kw[g] = clip(generator_kw[g] + total_kw - generator_kw.sum(), unit.low_kw, unit.high_kw)


@jit
def fill_action(action: Floats, units: Units, thermal_kw: float, reserve_kw: float) -> None:
    """Complete a row of zeros that begins with the commitment. Its parts are in the action space's order."""
    count, size = len(units.generators), len(units.gains_kw)
    on, generator_kw, battery_kw = action[:count], action[count : 2 * count], action[2 * count : count + size]
    fractions, shares = action[count + size :][:2], action[count + size + 3 :]
    fill_droop_shares(shares[:size], units.gains_kw, on)
    fill_droop_shares(shares[size:], units.gains_kw, on)
    demand_kw, wind_kw, solar_kw = units.next_kw
    net_kw = demand_kw - wind_kw - solar_kw
    charge_kw, discharge_kw = total_range_kw(units, STEP_HOURS)
    absorbing_kw = units.heat_kw + (wind_kw * units.follows[0] + solar_kw * units.follows[1])

    for g, unit in enumerate(units.generators):
        room_kw = min(shares[g] * reserve_kw, (unit.max_kw - unit.min_kw) * on[g] / 2)
        unit.low_kw = unit.min_kw * on[g] + min(shares[g] * max(reserve_kw - absorbing_kw, 0.0), room_kw)
        unit.high_kw, generator_kw[g] = unit.max_kw * on[g] - room_kw, unit.low_kw
    _move(generator_kw, units, min(thermal_kw, net_kw + charge_kw))
    for g, unit in enumerate(units.generators):  # that room is given up sooner than shed, or dump
        unit.low_kw, unit.high_kw = unit.min_kw * on[g], unit.max_kw * on[g]
    _move(generator_kw, units, clip(generator_kw.sum(), net_kw - discharge_kw, demand_kw + charge_kw))

    left_kw = net_kw - generator_kw.sum()
    limit_kw = discharge_kw if left_kw > 0 else -charge_kw
    for b, battery in enumerate(units.batteries):
        own = range_kw(battery, STEP_HOURS)
        battery_kw[b] = (own[1] if left_kw > 0 else -own[0]) * min(left_kw / limit_kw, 1.0) if limit_kw else 0.0
    others_kw = (1 - units.follows[0]) * wind_kw + (1 - units.follows[1]) * solar_kw  # have to be told to curtail
    deployed = clip(1 + (left_kw - battery_kw.sum() + absorbing_kw) / others_kw, 0.0, 1.0) if others_kw else 1.0
    fractions[0], fractions[1] = max(deployed, units.follows[0]), max(deployed, units.follows[1])
