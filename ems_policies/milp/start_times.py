"""Beyond the paper: a generator carries no load until `start_seconds` after its order.

The rest of the model counts a unit from its order, since the units on the bus take over its part meanwhile. This
block sees to it that they can.
"""

import numpy as np
from pyomo.environ import ConcreteModel, Constraint, Expression, NonNegativeReals, Param, UnitInterval, Var

from microgrid_env.horizon import INTERVAL_MINUTES, LEAD_MINUTES, STEP_MINUTES
from microgrid_env.plant.queries import PlantRules
from microgrid_env.plant.spaces import Observation

from .model import net_load_kw, stored_before_kwh, upward_need_kw
from .problem import HOURS, Problem, Values

_LEAD_SECONDS = 60 * LEAD_MINUTES


def count_intervals(rules: PlantRules) -> int:
    """Start times count in the 5-minute intervals or as far as the present orders reach, and in one interval more."""
    return max(int((INTERVAL_MINUTES == STEP_MINUTES).sum()), rules.intervals_to_cover) + 1


def arrival(ordered: int, seconds_to_bus: float) -> int:
    """The first interval that a unit is on the bus for in full, if it is ordered as the interval `ordered` begins."""
    return int(np.searchsorted(_LEAD_SECONDS, _LEAD_SECONDS[ordered] + seconds_to_bus))


def start_parameters(rules: PlantRules, obs: Observation) -> Values:
    """When the units that have been ordered already are on the bus, and until when one of them is still starting."""
    intervals = np.arange(count_intervals(rules))
    is_ordered = np.asarray(obs["generator_on"]) > 0.5
    arrivals = np.array([arrival(0, seconds) for seconds in rules.seconds_to_bus(obs)])
    is_starting = intervals < arrivals[is_ordered].max(initial=0)
    joins = is_ordered[:, None] & (arrivals[:, None] == intervals)
    joins[:, 0] = rules.on_bus(obs)
    return {"joins_by_earlier_order": joins.astype(float), "starting_by_earlier_order": is_starting.astype(float)}


def carries_load(m: ConcreteModel, g: int, h: int) -> Expression:
    """1 if a generator is wanted in an interval, and is on the bus as that begins."""
    has_arrival = m.component("is_ready") is not None and (g, h) in m.is_ready
    return m.is_ready[g, h] if has_arrival else m.on[g, h]


def add_readiness(m: ConcreteModel, problem: Problem) -> None:
    """For the blocks that cover a generator's loss, in which a unit that is still starting is of no use."""
    slow = [(g, h) for g, h in m.on_bus if problem.rules.start_seconds[g]]
    m.is_ready = Var(slow, domain=UnitInterval)

    @m.Constraint(slow)
    def ready_if_ordered(m: ConcreteModel, g: int, h: int) -> Expression:
        return m.is_ready[g, h] <= m.on[g, h]

    @m.Constraint(slow)
    def ready_if_on_bus(m: ConcreteModel, g: int, h: int) -> Expression:
        return m.is_ready[g, h] <= m.on_bus[g, h]


def add_start_times(m: ConcreteModel, problem: Problem) -> None:
    """As each of the first intervals begins, the units on the bus can carry the net load and the upward reserves."""
    start_seconds = problem.rules.start_seconds.tolist()
    longest_hours = max(start_seconds) / 3600
    intervals = range(count_intervals(problem.rules))
    m.joins_by_earlier_order = Param(m.generators, intervals, mutable=True, initialize=0.0)
    m.starting_by_earlier_order = Param(intervals, mutable=True, initialize=0.0)
    m.on_bus = Var(m.generators, intervals, domain=UnitInterval)
    m.bridge_kw = Var(m.batteries, intervals, bounds=lambda m, b, h: (0, problem.battery_kw[b]))
    m.late_kw = Var(intervals, domain=NonNegativeReals)

    @m.Constraint(m.generators, intervals)
    def joins_after_start_time(m: ConcreteModel, g: int, h: int) -> Expression:
        joins = sum(m.start[g, i] for i in range(h + 1) if arrival(i, start_seconds[g]) == h)
        return m.on_bus[g, h] <= (m.on_bus[g, h - 1] if h else 0) + joins + m.joins_by_earlier_order[g, h]

    @m.Constraint(m.generators, intervals, intervals)
    def start_is_not_called_off(m: ConcreteModel, g: int, i: int, h: int) -> Expression:
        if not i < h <= arrival(i, start_seconds[g]):
            return Constraint.Skip
        return m.on_bus[g, h] <= m.on_bus[g, h - 1] + m.on[g, i]

    @m.Constraint(m.generators, intervals[1:])
    def leaves_unless_swapped(m: ConcreteModel, g: int, h: int) -> Expression:
        # A unit that is ordered off stays while another is starting. So one that stops in h itself still counts:
        # either it stays, or no unit is starting and the model's other constraints are the stricter.
        others = [other for other in m.generators if other != g]
        starting = sum(m.start[other, i] for other in others for i in range(h) if arrival(i, start_seconds[other]) > h)
        joins_at_once = 0 if start_seconds[g] else m.start[g, h]
        return m.on_bus[g, h] <= m.on[g, h - 1] + joins_at_once + starting + m.starting_by_earlier_order[h]

    @m.Constraint(m.batteries, intervals)
    def bridge_energy(m: ConcreteModel, b: int, h: int) -> Expression:
        stored_kwh = stored_before_kwh(m, b, h)
        return longest_hours * m.bridge_kw[b, h] <= problem.system.batteries[b].discharge_efficiency * stored_kwh

    @m.Constraint(intervals)
    def cover_while_starting(m: ConcreteModel, h: int) -> Expression:
        thermal_kw = sum(problem.max_kw[g] * m.on_bus[g, h] for g in m.generators)
        bridge_kw = sum(m.bridge_kw[b, h] for b in m.batteries)
        net_kw = net_load_kw(m, h)  # planned shedding is no way out
        return thermal_kw + bridge_kw + m.tie_room_kw[h] + m.late_kw[h] >= net_kw + upward_need_kw(m, h)

    up_price, _ = problem.shortfall_prices
    m.costs += [up_price * min(longest_hours, HOURS[h]) * m.late_kw[h] for h in intervals]
