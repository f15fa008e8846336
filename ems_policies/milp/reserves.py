"""Reserves: how much is needed, and who holds it."""

import numpy as np
from pyomo.environ import ConcreteModel, Constraint, Expression, NonNegativeReals, Var

from microgrid_env.horizon import SOLAR, WIND, Floats

from .model import DOWN, UP, precaution_weight
from .problem import DROOP_INTERVALS, HOURS, REGULATION, RESERVE_INTERVALS, Problem, Values

_DEEPEST_LULL = 0.9  # of a source's output. At 1, curtailing it would change nothing.


def held_kw(m: ConcreteModel, reserve_kw: Var, holder: tuple[int, ...], h: int) -> Expression:
    """All kinds of reserve that one holder keeps in one direction."""
    return sum(reserve_kw[*holder, k, h] for k in m.kinds if (k, h) in m.held)


def expected_kw(m: ConcreteModel, problem: Problem, reserve_kw: Var, holder: tuple[int, ...], h: int) -> Expression:
    """How much of `held_kw` is expected to be used, on average over the interval."""
    kinds = [k for k in m.kinds if (k, h) in m.held and problem.reserves[k].use]
    return sum(problem.reserves[k].use * reserve_kw[*holder, k, h] for k in kinds)


def add_reserve_allocation(m: ConcreteModel, problem: Problem) -> None:
    """Equations (11) and (12), with a priced shortfall so that there is always a plan.

    Devices that regulate hold reserve too, and renewables that follow frequency hold it downward.
    """

    @m.Constraint(m.directions, m.held)
    def reserve_allocation(m: ConcreteModel, d: int, k: int, h: int) -> Expression:
        thermal_kw = sum(m.generator_reserve_kw[g, d, k, h] for g in m.generators)
        battery_kw = sum(m.battery_reserve_kw[b, s, d, k, h] for b in m.batteries for s in m.segments)
        others = m.absorbed_kw if d == DOWN else m.yielded_kw
        others_kw = others[k, h] if len(others) else 0
        share = m.upward_share[k, h] if d == UP else 1
        return thermal_kw + battery_kw + others_kw + m.shortfall_kw[d, k, h] == share * m.need_kw[k, h]

    @m.Constraint(sorted({h for _, h in m.absorbed_kw}))
    def room_to_absorb(m: ConcreteModel, h: int) -> Expression:
        wind, solar = problem.system.followers.tolist()
        return held_kw(m, m.absorbed_kw, (), h) <= m.room_down_kw[h] + wind * m.wind_kw[h] + solar * m.solar_kw[h]

    @m.Constraint(sorted({h for _, h in m.yielded_kw}))
    def room_to_yield(m: ConcreteModel, h: int) -> Expression:
        return held_kw(m, m.yielded_kw, (), h) <= m.room_up_kw[h]

    prices = list(problem.shortfall_prices)
    if not problem.sheds_for_reserve:
        prices[UP] *= precaution_weight(m)
    m.costs += [prices[d] * HOURS[h] * m.shortfall_kw[d, k, h] for d, k, h in m.shortfall_kw]


def upward_shares(values: Values) -> Floats:
    """Of each need, what is left if no more is held for a lull than the source gives."""
    scale, full_kw = values["scale"], values["full_need_kw"]
    kept = np.minimum(_DEEPEST_LULL / np.maximum(scale.sum(axis=0), 1e-9), 1)
    need_kw = np.linalg.norm(kept * scale * values["forecast_kw"][:, :RESERVE_INTERVALS], axis=1)
    return np.divide(need_kw, full_kw, np.ones_like(full_kw), where=full_kw > 0)


def add_fixed_need(m: ConcreteModel, problem: Problem) -> None:
    """Equation (7) at full deployment, whatever is curtailed."""

    @m.Constraint(m.held)
    def fixed_need(m: ConcreteModel, k: int, h: int) -> Expression:
        return m.need_kw[k, h] == m.full_need_kw[k, h]


def _octant() -> Floats:
    """Unit vectors such that any non-negative direction lies within 8° (1%) of one of them."""
    rings = [(0.07, 8), (0.27, 8), (0.47, 7), (0.67, 7), (0.87, 6), (1.07, 5), (1.27, 3), (1.47, 2)]
    angles = [(tilt, turn) for tilt, n in rings for turn in (np.arange(n) + 0.5) * np.pi / 2 / n]
    return np.array([(np.sin(a), np.cos(a) * np.cos(b), np.cos(a) * np.sin(b)) for a, b in angles])


DIRECTIONS = _octant()


def add_curtailable_need(m: ConcreteModel, problem: Problem) -> None:
    """Equation (28) by supporting planes: a few in each interval, and many in the one that is carried out."""

    @m.Constraint(m.held, m.planes)
    def need_plane(m: ConcreteModel, k: int, h: int, p: int) -> Expression:
        renewable_kw = m.plane_slope[k, h, p, 0] * m.wind_kw[h] + m.plane_slope[k, h, p, 1] * m.solar_kw[h]
        return m.need_kw[k, h] >= m.plane_kw[k, h, p] + renewable_kw

    @m.Constraint(m.kinds, range(len(DIRECTIONS)))
    def first_need_plane(m: ConcreteModel, k: int, p: int) -> Expression:
        if (k, 0) not in m.held:
            return Constraint.Skip
        demand, wind, solar = DIRECTIONS[p].tolist()
        renewable_kw = wind * m.scale[k, WIND, 0] * m.wind_kw[0] + solar * m.scale[k, SOLAR, 0] * m.solar_kw[0]
        return m.need_kw[k, 0] >= demand * m.first_demand_spread_kw[k] + renewable_kw


def add_droop_sharing(m: ConcreteModel, problem: Problem) -> None:
    """Equation (29): every running unit holds regulation reserve at the same rate per unit of droop gain."""
    regulation = [reserve.name for reserve in problem.reserves].index(REGULATION)
    # Later forecast errors are met by a new dispatch, but droop shares out one in the first interval too.
    shared = {
        h: [k for k in m.kinds if (k, h) in m.held and (k == regulation or h == 0)] for h in range(DROOP_INTERVALS)
    }
    intervals = [h for h, kinds in shared.items() if kinds]
    if not intervals or not problem.system.unit_names:
        return
    gains = problem.system.droop_gains_kw
    gains = (gains / gains.sum()).tolist()
    count = len(m.generators)
    m.droop_kw = Var(m.directions, intervals, domain=NonNegativeReals)  # the need, were all units running

    @m.Constraint(m.batteries, m.directions, intervals)
    def battery_droop(m: ConcreteModel, b: int, d: int, h: int) -> Expression:
        return (
            sum(m.battery_reserve_kw[b, s, d, k, h] for s in m.segments for k in shared[h])
            == gains[count + b] * m.droop_kw[d, h]
        )

    @m.Constraint(m.generators, m.directions, intervals)
    def generator_droop_at_most(m: ConcreteModel, g: int, d: int, h: int) -> Expression:
        return sum(m.generator_reserve_kw[g, d, k, h] for k in shared[h]) <= gains[g] * m.droop_kw[d, h]

    @m.Constraint(m.generators, m.directions, intervals)
    def generator_droop_at_least(m: ConcreteModel, g: int, d: int, h: int) -> Expression:
        # While g is off, the batteries, or else at least the smallest unit, carry the whole need.
        most_kw = sum(m.full_need_kw[k, h] for k in shared[h]) / (sum(gains[count:]) or min(gains))
        return sum(m.generator_reserve_kw[g, d, k, h] for k in shared[h]) >= gains[g] * (
            m.droop_kw[d, h] - most_kw * (1 - m.on[g, h])
        )
