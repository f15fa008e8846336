"""Replacing a quasi-steady second by what the dynamics, or a blackout, make of it."""

from typing import Any

from ...compiled import clip, hot, jit, larger, smaller
from ...horizon import Floats
from ..orders import TOLERANCE_KW
from ..records import Plant, Seconds
from ..seconds import level_before, soc_drawn
from .fine import Outcome, run_second, write_log
from .records import Bus
from .screen import book_extremes
from .steady import aim, deviation_in, limit, take_load
from .swing import Machines

_SETTLED = 2e-5  # per unit: 0.001 Hz in 50


@jit
def go_black(bus: Bus, now: Any, accounts: Any, second: float) -> None:
    now.is_black, now.black_seconds, now.is_swinging = True, bus.restore_seconds, False
    accounts.blackouts += 1
    write_log(bus, bus.real.machines[:0], second, -1.0)


@jit
def fill_black(s: Seconds, plant: Plant, bus: Bus, soc: Floats, accounts: Any, first: int, last: int) -> None:
    """All demand is shed, and each second is a limit hit and insecure. Committed generators idle."""
    for t in range(first, last):
        s.shed_kw[t] = s.available_kw[0, t] = s.clipped_kw[t] = bus.demand_kw[t]
        s.wind_kw[t] = s.solar_kw[t] = s.heat_kw[t] = s.dumped_kw[t] = s.frequency_hz[t] = 0.0
        s.worst_clip_kw[t] = larger(bus.demand_kw[t], 2 * TOLERANCE_KW)
    for u in range(len(s.orders)):
        s.orders[u].idle_seconds += (last - first) * (s.orders[u].gain_kw > 0)
        for t in range(first, last):
            s.reference_kw[u, t] = s.delivered_kw[u, t] = 0.0
    for b in range(len(soc)):
        level = level_before(s, soc, b, first)
        for t in range(first, last):
            s.soc[b, t] = level
    accounts.lowest_frequency_hz = 0.0
    accounts.insecure_seconds += last - first
    accounts.blackout_seconds += last - first


@hot
def _has_settled(machines: Machines, now: Any, s: Seconds, plant: Plant, t: int, step_kw: float) -> bool:
    """Whether what is left of the swing is no more than this second's own step would leave in any case."""
    inertia = gain_kw = lag_energy = distance_kw = 0.0
    has_floor_only = True
    for m in machines:
        inertia, gain_kw = inertia + m.inertia, gain_kw + m.gain_kw
        lag_energy += m.gain_kw * (m.governor_seconds + m.engine_seconds)
        distance_kw += abs(m.output_kw - s.delivered_kw[m.unit, t])
        has_floor_only = has_floor_only and s.delivered_kw[m.unit, t] <= m.low_kw + TOLERANCE_KW
    offset = now.deviation - deviation_in(s, plant, t)
    if has_floor_only:  # then whatever takes the surplus sets the frequency
        return offset > -_SETTLED
    per_kw = (1 + lag_energy / inertia) / gain_kw
    return larger(abs(offset), distance_kw * per_kw / 2) < _SETTLED + abs(step_kw) * per_kw


@hot
def _write(machines: Machines, now: Any, s: Seconds, plant: Plant, bus: Bus, soc: Floats, t: int, got: Outcome) -> None:
    """Units deliver their electrical power, so the second balances, with the rotors' energy in it."""
    supply_kw = got.lit * now.other_kw
    for m in machines:
        s.delivered_kw[m.unit, t] = larger(m.mean_kw, 0.0) if m.is_generator else m.mean_kw
        supply_kw += s.delivered_kw[m.unit, t]
    for b in range(len(soc)):
        battery, level = plant.units[plant.generators + b], level_before(s, soc, b, t)
        moved = level - soc_drawn(battery, s.delivered_kw[plant.generators + b, t])
        s.soc[b, t] = clip(moved, smaller(level, battery.soc_min), larger(level, battery.soc_max))
    off_kw = bus.demand_kw[t] - got.lit * now.connected_kw + got.cut_kw
    s.available_kw[0, t] = off_kw + got.served_kw
    s.shed_kw[t] = off_kw + larger(got.served_kw - supply_kw, 0.0)
    s.dumped_kw[t] = got.lit * s.dumped_kw[t] + larger(supply_kw - got.served_kw, 0.0)
    s.wind_kw[t], s.solar_kw[t], s.heat_kw[t] = got.lit * s.wind_kw[t], got.lit * s.solar_kw[t], got.lit * s.heat_kw[t]
    s.frequency_hz[t] = plant.frequency_hz * (1 + now.deviation) * (got.lit == 1)


@jit
def resolve(
    s: Seconds, plant: Plant, bus: Bus, action: Floats, soc: Floats, env: int, accounts: Any, t: int, tripped: bool
) -> None:
    """Second t in fine steps. AGC acts once a second, and learns of a trip or a step only in the next."""
    now = bus.real.moments[env]
    machines, earlier_kw = bus.real.machines[: now.count], now.connected_kw - now.other_kw
    limit(machines, s, plant, soc, t)
    take_load(now, s, plant, bus, action, t)
    if plant.agc_rate < 1 and not tripped:
        aim(machines, s, plant, t)
    got = run_second(bus, machines, now, bus.real.waited[env], float(t))
    aim(machines, s, plant, t)

    is_eventful = tripped or not now.is_swinging or got.stages > 0 or bus.short_kw[t] > TOLERANCE_KW
    step_kw = now.connected_kw - now.other_kw - earlier_kw
    now.is_swinging = is_eventful or not _has_settled(machines, now, s, plant, t, step_kw)
    for waited in bus.real.waited[env]:
        now.is_swinging |= waited > 0
    _write(machines, now, s, plant, bus, soc, t, got)
    book_extremes(accounts, bus, got.lowest if got.lit == 1 else -1.0, got.steepest)
    accounts.relay_trips += got.stages
    if got.lit < 1:
        go_black(bus, now, accounts, t + got.lit)
