"""A value that no policy's adjusted cost can go below on a given day. docs/benchmark.md has the argument."""

import itertools
from typing import Any

import numpy as np
from pyomo.environ import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var

from ems_policies.milp.matrices import Matrices
from ems_policies.search.exact import dual_bound
from microgrid_env import PerfectForecaster, System
from microgrid_env.horizon import SOURCES, STEP_HOURS, STEP_MINUTES, Floats
from microgrid_env.interface import Battery, Generator, MicrogridEnv, Site, Start

_TANGENT_DEPTHS = (0.05, 0.15, 0.3, 0.55)


def lower_bound(site: Site, *, seed: int = 0, start: Start | None = None, hours: float = 24) -> dict[str, Any]:
    """`lower_bound` in the site's currency, and which day it is for."""
    env = MicrogridEnv(site, hours=hours, forecaster=PerfectForecaster())
    obs, opening = env.reset(seed=seed, options={"start": start})
    idle = {key: np.zeros(space.shape) for key, space in env.action_space.items()}  # type: ignore[attr-defined]
    means_kw, truncated = [], False
    while not truncated:
        means_kw.append([obs[f"{name}_forecast_kw"][0] for name in SOURCES])
        obs, _, _, truncated, _ = env.step(idle)
    matrices = Matrices(relaxation(env.system, np.array(means_kw)))
    found = dual_bound(matrices, matrices.instance({}))
    day = {"site": env.system.name, "seed": seed, "start": opening.get("start"), "hours": len(means_kw) * STEP_HOURS}
    return {"lower_bound": found, **day, "currency": env.system.currency, "data": opening["data"], "format_version": 1}


def relaxation(system: System, means_kw: Floats) -> ConcreteModel:
    """Rules that the 5-minute means of any episode obey, and a cost that is never above its own."""
    m, steps = ConcreteModel(), range(len(means_kw))
    m.rules, m.costs = ConstraintList(), []
    m.shed_kw = Var(steps, domain=NonNegativeReals)
    if system.heat:
        m.heat_kw = Var(steps, bounds=(0, system.heat.power_kw))
        m.costs += [-system.heat.value_per_kwh * STEP_HOURS * m.heat_kw[t] for t in steps]
    thermal_kw, battery_kw = _add_generators(m, system, steps, means_kw[:, 0].min()), _add_batteries(m, system, steps)
    drawn = 1 - system.load_damping * (1 - system.blackout_hz / system.frequency_hz)  # at the lowest frequency
    for t, (demand_kw, wind_kw, solar_kw) in enumerate(means_kw.tolist()):  # a surplus is free to lose
        heat_kw = m.heat_kw[t] if system.heat else 0
        m.rules.add(thermal_kw[t] + battery_kw[t] + m.shed_kw[t] - heat_kw >= drawn * demand_kw - wind_kw - solar_kw)
        m.costs.append(system.shedding_cost_per_kwh * STEP_HOURS * m.shed_kw[t])
    m.total_cost = Objective(expr=sum(m.costs))
    return m


def _add_generators(m: ConcreteModel, system: System, steps: range, least_demand_kw: float) -> list[Any]:
    count = range(len(system.generators))
    # In a blackout, generators idle under their floor. That can only pay where shedding all demand costs less.
    full_cost = sum(unit.full_load_cost_per_kwh * unit.max_kw for unit in system.generators)
    may_idle = system.has_dynamics and system.shedding_cost_per_kwh * least_demand_kw < full_cost
    m.on = Var(count, steps, domain=Binary)
    m.start, m.stop, m.generator_kw = (Var(count, steps, domain=NonNegativeReals) for _ in range(3))
    lines = [[] if system.fuel_price_per_litre is None else _lines_below(unit) for unit in system.generators]
    m.litres_per_hour = Var([g for g in count if lines[g]], steps, domain=NonNegativeReals)
    for (g, unit), t in itertools.product(enumerate(system.generators), steps):
        on, kw = m.on[g, t], m.generator_kw[g, t]
        up, down = (
            max(t + 1 - max(-int(-minutes // STEP_MINUTES), 1), 0)
            for minutes in (unit.min_up_minutes, unit.min_down_minutes)
        )
        m.rules.add(kw <= unit.max_kw * on)
        m.rules.add(kw >= unit.floor_kw * on)
        if lines[g]:
            for slope, intercept in lines[g]:
                m.rules.add(m.litres_per_hour[g, t] >= slope * kw + intercept * on)
            m.costs.append(STEP_HOURS * (system.fuel_price_per_litre or 0) * m.litres_per_hour[g, t])
        else:
            m.costs.append(STEP_HOURS * (unit.cost_per_kwh * kw + unit.no_load_cost_per_hour * on))
        if unit.can_trip or may_idle:  # it may run for part of a step, and stop early for nothing
            on.domain, on.bounds = NonNegativeReals, (0, 1)
            continue
        m.rules.add(on - (m.on[g, t - 1] if t else int(unit.initially_on)) == m.start[g, t] - m.stop[g, t])
        m.rules.add(sum(m.start[g, i] for i in range(up, t + 1)) <= on)
        m.rules.add(sum(m.stop[g, i] for i in range(down, t + 1)) <= 1 - on)
        m.costs.append(unit.start_cost * m.start[g, t] + unit.stop_cost * m.stop[g, t])
    for t in steps if system.most_running < len(count) else ():
        m.rules.add(sum(m.on[g, t] for g in count) <= system.most_running)
    may_fail = may_idle or any(unit.can_trip for unit in system.generators)
    for t in steps if system.fewest_running and not may_fail else ():
        m.rules.add(sum(m.on[g, t] for g in count) >= system.fewest_running)
    return [sum(m.generator_kw[g, t] for g in count) for t in steps]


def _lines_below(unit: Generator) -> list[tuple[float, float]]:
    """The slopes and intercepts of the fuel curve's convex envelope, since power may vary within a step."""
    if not unit.fuel_curve:
        return []
    kw = np.unique(np.clip(unit.fuel_points[:, 0], unit.floor_kw, unit.max_kw))
    litres, lines = np.interp(kw, *unit.fuel_points.T), []
    for i, j in itertools.combinations(range(len(kw)), 2):
        slope = (litres[j] - litres[i]) / (kw[j] - kw[i])
        if (litres[i] + slope * (kw - kw[i]) <= litres + 1e-9).all():
            lines.append((float(slope), float(litres[i] - slope * kw[i])))
    return lines or [(0.0, float(litres[0]))]


def _add_batteries(m: ConcreteModel, system: System, steps: range) -> list[Any]:
    count, edges, knees = range(len(system.batteries)), range(len(steps) + 1), range(len(_TANGENT_DEPTHS))
    m.charge_kw, m.discharge_kw = (Var(count, steps, domain=NonNegativeReals) for _ in range(2))
    m.stored_kwh = Var(count, edges, domain=NonNegativeReals)
    m.slack_kwh = Var(count, knees, edges, domain=NonNegativeReals)
    m.rise_kwh, m.fall_kwh = (Var(count, knees, steps, domain=NonNegativeReals) for _ in range(2))
    for b, unit in enumerate(system.batteries):
        for t in edges:
            band = (
                (min(unit.soc_min, unit.soc_initial), max(unit.soc_max, unit.soc_initial))
                if t
                else (unit.soc_initial,) * 2
            )
            m.stored_kwh[b, t].bounds = tuple(unit.energy_kwh * soc for soc in band)
        for t in steps:
            flow_kw = unit.charge_efficiency * m.charge_kw[b, t] - m.discharge_kw[b, t] / unit.discharge_efficiency
            m.rules.add(m.stored_kwh[b, t + 1] - m.stored_kwh[b, t] == STEP_HOURS * flow_kw)
            m.rules.add(
                m.charge_kw[b, t] * (unit.power_kw / unit.most_charge_kw) + m.discharge_kw[b, t] <= unit.power_kw
            )
        settlement_price = system.settlement_price_per_kwh * unit.discharge_efficiency
        m.costs.append(settlement_price * (m.stored_kwh[b, 0] - m.stored_kwh[b, len(steps)]))

        # The half cycles' depths beyond r add up to the least distance that a path within a band of
        # width r around the stored energy can travel.
        for k, (width_kwh, price) in enumerate(_hinges(unit)):
            for t in edges:
                m.slack_kwh[b, k, t].setub(width_kwh)
            for t in steps:
                moved_kwh = (
                    m.stored_kwh[b, t + 1] - m.stored_kwh[b, t] + m.slack_kwh[b, k, t + 1] - m.slack_kwh[b, k, t]
                )
                m.rules.add(moved_kwh == m.rise_kwh[b, k, t] - m.fall_kwh[b, k, t])
                m.costs.append(price * (m.rise_kwh[b, k, t] + m.fall_kwh[b, k, t]))
    return [sum(m.discharge_kw[b, t] - m.charge_kw[b, t] for b in count) for t in steps]


def _hinges(unit: Battery) -> list[tuple[float, float]]:
    """Half a cycle's cost from below, as a sum of price × max(depth - width, 0): the tangents' envelope."""
    hinges, slope, intercept = [], 0.0, 0.0
    for depth in _TANGENT_DEPTHS:
        cost = unit.cycle_cost(depth) / 2
        steeper = unit.stress_exponent * cost / depth
        if steeper > slope * (1 + 1e-9):
            crossing = (intercept - (cost - steeper * depth)) / (steeper - slope)
            hinges.append((max(crossing, 0) * unit.energy_kwh, (steeper - slope) / unit.energy_kwh))
            slope, intercept = steeper, cost - steeper * depth
    return hinges
