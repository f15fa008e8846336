"""Which seconds need fine steps, and what frequency does in the others."""

from typing import Any

import numpy as np

from ...horizon import Floats
from ...jit import NONE, between, hot, jit, larger, smaller
from ..charge import soc_before
from ..orders import TOLERANCE_KW
from ..records import Plant, Seconds
from ..rules import battery_range_kw
from .dips import lowest_point
from .records import GAIN_KW, HAS_SHED, INERTIA, STEP_KW, SWING, Bus
from .steady import capture, deviation_in, limit, take_load
from .swing import Machines, has_generator, inertia_alone

_LARGE_SWING = 0.01  # per unit; so is one that goes half the way to the next relay
_TINY = 1e-9


@hot
def next_level(bus: Bus, waited: Floats) -> float:
    level = bus.black_level
    for r, relay in enumerate(bus.relays):
        level = level if waited[r] == HAS_SHED else larger(level, relay.level)
    return level


@hot
def _fill_high_kw(high_kw: Floats, seconds: Seconds, plant: Plant, soc: Floats, u: int, first: int, last: int) -> None:
    """Unit u's highest power in each second."""
    unit, b = plant.units[u], u - plant.generators
    if b < 0:
        max_kw = unit.max_kw
        for t in between(first, last):
            high_kw[t] = max_kw
        return
    high_kw[first] = battery_range_kw(unit, soc_before(seconds, soc, b, first), 1)[1]
    later_kw = high_kw[1:]
    for t in between(first, last - 1):
        later_kw[t] = battery_range_kw(unit, seconds.soc[b, t], 1)[1]


@jit
def _fill_swings(
    seconds: Seconds, plant: Plant, bus: Bus, machines: Machines, soc: Floats, first: int, last: int
) -> None:
    """Fill in each second's step in load, the swing that it may cause, and the inertia that meets it.

    Once frequency has fallen so far that droop asks for the whole step, the units with room still lag behind
    by some energy, which the inertia gives. The two parts add up to a bound.
    """
    step_kw, swing = bus.scratch[STEP_KW], bus.scratch[SWING]
    inertia, gain_kw = bus.scratch[INERTIA], bus.scratch[GAIN_KW]
    high_kw = seconds.scratch
    for t in between(first, last):
        step_kw[t] = bus.short_kw[t]
        swing[t] = 0.0
        inertia[t] = gain_kw[t] = _TINY
    for machine in machines:
        power_kw = seconds.delivered_kw[machine.unit]
        _fill_high_kw(high_kw, seconds, plant, soc, machine.unit, first, last)
        step_kw[first] += power_kw[first] - smaller(machine.output_kw, high_kw[first])
        for t in between(first + 1, last):  # a battery that runs empty is a step too
            step_kw[t] += power_kw[t] - smaller(power_kw[t - np.uint64(1)], high_kw[t])
    only_batteries = not has_generator(machines)
    for machine in machines:
        u = machine.unit
        share = seconds.orders[u].droop
        unit_gain_kw = machine.gain_kw
        unit_inertia = inertia_alone(machine) if only_batteries else machine.inertia
        needs_no_room = machine.is_generator or only_batteries  # beside a generator, virtual inertia stops at the limit
        lag_energy = unit_gain_kw * (machine.governor_seconds + machine.engine_seconds)
        _fill_high_kw(high_kw, seconds, plant, soc, u, first, last)
        for t in between(first, last):
            has_room = seconds.delivered_kw[u, t] + share * step_kw[t] < high_kw[t]
            gain_kw[t] += unit_gain_kw * has_room
            swing[t] += lag_energy * has_room
            inertia[t] += unit_inertia * (has_room | needs_no_room)
    for t in between(first, last):
        swing[t] = larger(step_kw[t] - TOLERANCE_KW, 0.0) * (inertia[t] + swing[t]) / (inertia[t] * gain_kw[t])


@jit
def pass_quiet_seconds(
    seconds: Seconds,
    plant: Plant,
    bus: Bus,
    action: Floats,
    soc: Floats,
    env: int,
    accounts: Any,
    first: int,
    last: int,
) -> int:
    """Book the quasi-steady seconds up to the first that needs fine steps, and return that one, or else `last`.

    The second with the deepest estimate is integrated, to get the lowest frequency.
    """
    now = bus.real.moments[env]
    _fill_swings(seconds, plant, bus, bus.real.machines[: now.count], soc, first, last)
    step_kw, swing, inertia = bus.scratch[STEP_KW], bus.scratch[SWING], bus.scratch[INERTIA]
    level = next_level(bus, bus.real.waited[env])
    before = now.deviation
    worst, deepest = first, np.inf  # the second with the deepest estimated dip, and that dip
    lowest, steepest = np.inf, 0.0
    for t in range(first, last):
        deviation = deviation_in(seconds, plant, t)
        is_large = swing[t] > smaller(_LARGE_SWING, (before - level) / 2)
        if is_large | (deviation < level) | (bus.short_kw[t] > TOLERANCE_KW):
            last = t
            break
        if before - swing[t] < deepest:
            worst, deepest = t, before - swing[t]
        lowest = smaller(lowest, deviation)
        steepest = larger(steepest, abs(step_kw[t]) / inertia[t])
        before = deviation
    if last == first:
        return last

    if swing[worst] > 0:
        if worst > first:
            capture(bus.real, now, seconds, plant, bus, soc, worst - 1, NONE)
        machines = bus.real.machines[: now.count]
        limit(machines, seconds, plant, soc, worst)
        take_load(now, seconds, plant, bus, action, worst)
        lowest = smaller(lowest, lowest_point(machines, now, bus.load_damping, 1.0, level, np.inf))
    capture(bus.real, now, seconds, plant, bus, soc, last - 1, NONE)
    book_extremes(accounts, bus, lowest, steepest)
    return last


@hot
def book_extremes(accounts: Any, bus: Bus, lowest: float, steepest: float) -> None:
    accounts.lowest_frequency_hz = smaller(accounts.lowest_frequency_hz, bus.frequency_hz * (1 + lowest))
    accounts.largest_rocof_hz_per_s = larger(accounts.largest_rocof_hz_per_s, bus.frequency_hz * steepest)
