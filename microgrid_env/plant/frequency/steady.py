"""The quasi-steady seconds as the dynamics see them: with the relays' cut, and as a state to start from."""

from typing import Any

from ...compiled import clip, hot, jit, larger, smaller
from ...horizon import STEP_SECONDS, Floats
from .. import records as at
from ..records import Plant, Seconds, part
from ..seconds import battery_range_kw, level_before, run_seconds
from .records import Bus, Swing
from .swing import Machines


@hot
def connected_kw(bus: Bus, plant: Plant, action: Floats, t: int) -> float:
    return larger(bus.demand_kw[t] - action[plant.action_at[at.SHED_KW]], 0.0)


@jit
def run_steady(
    s: Seconds, plant: Plant, bus: Bus, action: Floats, soc: Floats, agc_kw: Floats, cut: float, first: int, last: int
) -> None:
    """`run_seconds`, without the share of demand that relays have cut. Seconds may be run again."""
    first, last = max(first, 0), min(last, STEP_SECONDS)
    for u in range(plant.generators, len(plant.units)):
        s.orders[u].low_kw, s.orders[u].high_kw = plant.units[u].min_kw, plant.units[u].max_kw
    for t in range(first, last):
        s.available_kw[0, t] = bus.demand_kw[t] - cut * connected_kw(bus, plant, action, t)
    run_seconds(s, plant, action, soc, agc_kw, first, last)
    for t in range(first, last):
        bus.short_kw[t] = s.shed_kw[t] - (bus.demand_kw[t] - connected_kw(bus, plant, action, t))
    for t in range(first, last if cut else first):
        s.shed_kw[t] += cut * connected_kw(bus, plant, action, t)
        s.available_kw[0, t] += cut * connected_kw(bus, plant, action, t)


@hot
def deviation_in(s: Seconds, plant: Plant, t: int) -> float:
    return s.frequency_hz[t] / plant.frequency_hz - 1


@hot
def aim(machines: Machines, s: Seconds, plant: Plant, t: int) -> None:
    """Ask each machine for what brings it to rest at second t's quasi-steady solution."""
    offset_kw = s.droop_kw[t] if plant.agc else s.weighted_kw[t]
    for m in machines:
        reference_kw = s.reference_kw[m.unit, t]
        within_kw = clip(reference_kw, m.low_kw, m.high_kw)
        if (reference_kw - within_kw) * s.clipped_kw[t] < 0:  # it leaves its limit as soon as frequency slides
            reference_kw = within_kw
        is_ideal = plant.agc_rate == 1
        m.base_kw = s.delivered_kw[m.unit, t] if is_ideal else reference_kw - offset_kw * s.orders[m.unit].droop


@hot
def limit(machines: Machines, s: Seconds, plant: Plant, soc: Floats, t: int) -> None:
    """Give the machines the limits of second t."""
    for m in machines:
        unit = plant.units[m.unit]
        if m.is_generator:
            m.low_kw, m.high_kw = smaller(unit.min_kw, smaller(s.delivered_kw[m.unit, t], m.valve_kw)), unit.max_kw
        else:
            m.low_kw, m.high_kw = battery_range_kw(unit, level_before(s, soc, m.unit - plant.generators, t), 1)
            m.valve_kw = m.output_kw = clip(m.output_kw, m.low_kw, m.high_kw)


@jit
def capture(swing: Swing, moment: Any, s: Seconds, plant: Plant, bus: Bus, soc: Floats, t: int, without: int) -> None:
    """Put the running units, but for one, at rest in second t's quasi-steady solution."""
    moment.count, moment.deviation = 0, deviation_in(s, plant, t)
    for u in range(len(s.orders)):
        if s.orders[u].gain_kw > 0 and u != without:
            swing.machines[moment.count] = bus.units[u]
            m = swing.machines[moment.count]
            m.valve_kw = m.output_kw = m.electrical_kw = s.delivered_kw[u, t]
            moment.count += 1
    limit(swing.machines[: moment.count], s, plant, soc, t)
    aim(swing.machines[: moment.count], s, plant, t)


@hot
def take_load(moment: Any, s: Seconds, plant: Plant, bus: Bus, action: Floats, t: int) -> None:
    """Heat, curtailment and dumping are as in the quasi-steady solution: they act at once."""
    moment.connected_kw = connected_kw(bus, plant, action, t)
    moment.other_kw = s.wind_kw[t] + s.solar_kw[t] - s.heat_kw[t] - s.dumped_kw[t]


@hot
def deployed_kw(s: Seconds, plant: Plant, action: Floats, t: int) -> float:
    """Wind and solar as ordered, before any of it gives way to a surplus."""
    wind_kw = part(action, plant.action_at, at.WIND_FRACTION)[0] * s.available_kw[1, t]
    return wind_kw + part(action, plant.action_at, at.SOLAR_FRACTION)[0] * s.available_kw[2, t]
