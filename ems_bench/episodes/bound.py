"""A value that no policy's adjusted cost can go below on a given day. docs/benchmark.md has the argument."""

import itertools
import math
from typing import Any

import numpy as np
from pyomo.environ import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Var

from ems_policies.milp.matrices import Matrices
from ems_policies.search.exact import dual_bound
from microgrid_env import PerfectForecaster, System
from microgrid_env.days.calendar import Start
from microgrid_env.env import MicrogridEnv
from microgrid_env.horizon import DEMAND, SOURCES, STEP_HOURS, STEP_MINUTES, STEP_SECONDS, Floats
from microgrid_env.loading import Site
from microgrid_env.plant import rules as plant_rules
from microgrid_env.plant.queries import PlantRules
from microgrid_env.plant.station.records import switches_between_dispatches
from microgrid_env.site.units import Battery, Generator

_TANGENT_DEPTHS = (0.05, 0.15, 0.3, 0.55)


def lower_bound(site: Site, *, seed: int = 0, start: Start | None = None, hours: float = 24) -> dict[str, Any]:
    """Find a cost below which no policy can run this day, even one that knows the future.

    Args:
        site: ``"klfn"``, ``"cigre"``, a site file or a ``System``.
        seed: Picks the day and its generated detail.
        start: Where to begin in measured data, in local time.
        hours: The episode's length.

    Returns:
        ``lower_bound``, which bounds ``adjusted_cost`` and is in the site's currency, and the day that it is for.

    Example:
        >>> from ems_bench import lower_bound
        >>> lower_bound("klfn", hours=1)["lower_bound"] > 0
        True
    """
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
    """Constraints that the 5-minute means of any episode obey, and a cost that is never above its own."""
    m, steps = ConcreteModel(), range(len(means_kw))
    rules = PlantRules(system)
    m.constraints = ConstraintList()
    m.shed_kw = Var(steps, domain=NonNegativeReals)
    m.heat_kw = Var(steps if system.heat else [], bounds=(0, system.heat_kw))
    thermal_cost = _add_generators(m, system, rules, steps, least_demand_kw=means_kw[:, DEMAND].min())
    _add_batteries(m, system, rules, steps)
    ageing_cost = _add_ageing(m, system, steps)

    drawn_share = 1 - system.load_damping * (1 - system.blackout_hz / system.frequency_hz)  # at the lowest frequency
    for t, (demand_kw, wind_kw, solar_kw) in enumerate(means_kw.tolist()):
        thermal_kw = sum(m.generator_kw[g, t] for g in range(len(system.generators)))
        battery_kw = sum(m.discharge_kw[b, t] - m.charge_kw[b, t] for b in range(len(system.batteries)))
        heat_kw = m.heat_kw[t] if system.heat else 0
        net_kw = drawn_share * demand_kw - wind_kw - solar_kw
        m.constraints.add(thermal_kw + battery_kw + m.shed_kw[t] - heat_kw >= net_kw)  # a surplus is free to lose

    accounts = {
        "thermal_cost": thermal_cost,
        "upkeep_cost": STEP_HOURS * sum(system.generators[g].upkeep_per_hour * on for (g, _), on in m.on.items()),
        "degradation_cost": ageing_cost,
        "shedding_cost": system.shedding_cost_per_kwh * STEP_HOURS * sum(m.shed_kw.values()),
        "heat_credit": rules.plant.heat_value_per_kwh * STEP_HOURS * sum(m.heat_kw.values()),
    }
    kwh_per_soc = plant_rules.deliverable_kwh_per_soc(system).tolist()
    drawn_kwh = sum(
        kwh_per_soc[b] / battery.energy_kwh * (m.stored_kwh[b, 0] - m.stored_kwh[b, len(steps)])
        for b, battery in enumerate(system.batteries)
    )
    m.adjusted_cost = Objective(expr=plant_rules.total_cost(accounts) + system.settlement_price_per_kwh * drawn_kwh)
    return m


def _locked_steps(rules: PlantRules, steps: range) -> tuple[list[int], list[int]]:
    """For how many steps each generator stays on after a start, and off after a stop. That step itself counts."""
    ones, lead_minutes = np.ones(len(rules.max_kw)), STEP_MINUTES * np.array(steps[1:])
    switched = {"generator_available": ones, "generator_minutes_in_state": 0 * ones}
    must_run, _ = rules.freedom_ahead(switched | {"generator_on": ones}, lead_minutes)
    _, may_run = rules.freedom_ahead(switched | {"generator_on": 0 * ones}, lead_minutes)
    return (1 + must_run.sum(axis=1)).tolist(), (1 + (~may_run).sum(axis=1)).tolist()


def _rotor_kw(unit: Generator, system: System) -> float:
    """The most that a rotor adds to a step's mean power, or takes from it. It is 0 on a site without inertia.

    Frequency can fall from where a surplus is dumped to a blackout once in a step, and once more after each restoring.
    """
    highest = max([other.droop for other in system.generators] + [other.droop for other in system.batteries])
    fall = highest + 1 - system.blackout_hz / system.frequency_hz  # per unit
    falls = math.ceil(STEP_SECONDS / (60 * system.restore_minutes + 1))
    return unit.inertia * fall * falls / STEP_SECONDS


def _add_generators(m: ConcreteModel, system: System, rules: PlantRules, steps: range, least_demand_kw: float) -> Any:
    """Power limits, minimum times and the number of running generators. Returns their cost."""
    generators = range(len(system.generators))
    m.on = Var(generators, steps, domain=Binary)
    m.start = Var(generators, steps, domain=NonNegativeReals)
    m.stop = Var(generators, steps, domain=NonNegativeReals)
    m.generator_kw = Var(generators, steps, domain=NonNegativeReals)
    lines = [_cost_lines(unit, system) for unit in system.generators]
    m.fuel_cost_per_hour = Var([g for g in generators if lines[g]], steps, domain=NonNegativeReals)
    # In a blackout, generators idle under their floor. That can only pay where shedding all demand costs less.
    full_load_cost = sum(unit.full_load_cost_per_kwh * unit.max_kw for unit in system.generators)
    may_idle = system.has_dynamics and system.shedding_cost_per_kwh * least_demand_kw < full_load_cost
    rotor_kw = [_rotor_kw(unit, system) for unit in system.generators]
    switches_freely = may_idle or switches_between_dispatches(system)
    up_steps, down_steps = _locked_steps(rules, steps)

    costs = []
    for (g, unit), t in itertools.product(enumerate(system.generators), steps):
        on, power_kw = m.on[g, t], m.generator_kw[g, t]
        m.constraints.add(power_kw <= (unit.max_kw + rotor_kw[g]) * on)
        m.constraints.add(power_kw >= max(unit.floor_kw - rotor_kw[g], 0) * on)
        if lines[g]:
            for slope, intercept in lines[g]:
                m.constraints.add(m.fuel_cost_per_hour[g, t] >= slope * power_kw + intercept * on)
            costs.append(STEP_HOURS * m.fuel_cost_per_hour[g, t])
        else:
            costs.append(STEP_HOURS * (unit.cost_per_kwh * power_kw + unit.no_load_cost_per_hour * on))
        if unit.can_trip or switches_freely:  # it may run for part of a step, and switch for nothing
            on.domain, on.bounds = NonNegativeReals, (0, 1)
            continue
        was_on = m.on[g, t - 1] if t else int(unit.initially_on)
        m.constraints.add(on - was_on == m.start[g, t] - m.stop[g, t])
        m.constraints.add(sum(m.start[g, i] for i in steps[: t + 1][-up_steps[g] :]) <= on)
        m.constraints.add(sum(m.stop[g, i] for i in steps[: t + 1][-down_steps[g] :]) <= 1 - on)
        costs.append(unit.start_cost * m.start[g, t] + unit.stop_cost * m.stop[g, t])

    may_fail = switches_freely or any(unit.can_trip for unit in system.generators)
    if rules.most_running < len(generators):
        for t in steps:
            m.constraints.add(sum(m.on[g, t] for g in generators) <= rules.most_running)
    if rules.fewest_running and not may_fail:
        for t in steps:
            m.constraints.add(sum(m.on[g, t] for g in generators) >= rules.fewest_running)
    return sum(costs)


def _cost_lines(unit: Generator, system: System) -> list[tuple[float, float]]:
    """The slopes and intercepts of a priced fuel curve's convex envelope, since power may vary within a step."""
    if not unit.fuel_curve or system.fuel_price_per_litre is None:
        return []
    kw, litres = unit.fuel_points.T
    if system.has_dynamics:  # the rotor takes the power outside its limits, where the curve goes on straight
        last_slope = (litres[-1] - litres[-2]) / (kw[-1] - kw[-2])
        kw, litres = np.append(kw, 2 * kw[-1]), np.append(litres, litres[-1] + last_slope * kw[-1])
    else:
        within_kw = np.unique(np.clip(kw, unit.floor_kw, unit.max_kw))
        kw, litres = within_kw, np.interp(within_kw, kw, litres)
    cost = system.fuel_price_per_litre * litres
    lines = []
    for i, j in itertools.combinations(range(len(kw)), 2):
        slope = (cost[j] - cost[i]) / (kw[j] - kw[i])
        if (cost[i] + slope * (kw - kw[i]) <= cost + 1e-9 * cost.max()).all():
            lines.append((float(slope), float(cost[i] - slope * kw[i])))
    return lines or [(0.0, float(cost[0]))]


def _add_batteries(m: ConcreteModel, system: System, rules: PlantRules, steps: range) -> None:
    """Power and stored energy. A battery may charge for one part of a step, and discharge for the rest."""
    batteries = range(len(system.batteries))
    m.charge_kw = Var(batteries, steps, domain=NonNegativeReals)
    m.discharge_kw = Var(batteries, steps, domain=NonNegativeReals)
    m.stored_kwh = Var(batteries, range(len(steps) + 1), domain=NonNegativeReals)  # as each step begins
    for b, unit in enumerate(system.batteries):
        first_kwh = unit.energy_kwh * unit.soc_initial
        band_kwh = min(unit.energy_kwh * unit.soc_min, first_kwh), max(unit.energy_kwh * unit.soc_max, first_kwh)
        most_charge_kw, most_discharge_kw = float(rules.charge_kw[b]), float(rules.discharge_kw[b])
        m.stored_kwh[b, 0].bounds = first_kwh, first_kwh
        for t in steps:
            charge_kw, discharge_kw = m.charge_kw[b, t], m.discharge_kw[b, t]
            flow_kw = unit.charge_efficiency * charge_kw - discharge_kw / unit.discharge_efficiency
            m.stored_kwh[b, t + 1].bounds = band_kwh
            m.constraints.add(m.stored_kwh[b, t + 1] - m.stored_kwh[b, t] == STEP_HOURS * flow_kw)
            m.constraints.add(charge_kw * (most_discharge_kw / most_charge_kw) + discharge_kw <= most_discharge_kw)


def _add_ageing(m: ConcreteModel, system: System, steps: range) -> Any:
    """Returns the cost of rainflow ageing, from below.

    The half cycles' depths beyond some width add up to the least distance that a path can travel while it stays
    within a band of that width above the stored energy. There is one such path for each hinge of the stress curve.
    """
    batteries, hinges = range(len(system.batteries)), range(len(_TANGENT_DEPTHS))
    m.offset_kwh = Var(batteries, hinges, range(len(steps) + 1), domain=NonNegativeReals)  # of the path in its band
    m.rise_kwh = Var(batteries, hinges, steps, domain=NonNegativeReals)
    m.fall_kwh = Var(batteries, hinges, steps, domain=NonNegativeReals)
    costs = []
    for b, unit in enumerate(system.batteries):
        for k, (width_kwh, price) in enumerate(_hinges(unit)):
            for t in range(len(steps) + 1):
                m.offset_kwh[b, k, t].setub(width_kwh)
            for t in steps:
                gained_kwh = m.stored_kwh[b, t + 1] - m.stored_kwh[b, t]
                moved_kwh = gained_kwh + m.offset_kwh[b, k, t + 1] - m.offset_kwh[b, k, t]
                m.constraints.add(moved_kwh == m.rise_kwh[b, k, t] - m.fall_kwh[b, k, t])
                costs.append(price * (m.rise_kwh[b, k, t] + m.fall_kwh[b, k, t]))
    return sum(costs)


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
