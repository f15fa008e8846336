"""Building the model: sets, parameters and variables here, constraints in the blocks."""

import numpy as np
from pyomo.environ import Binary, ConcreteModel, Expression, NonNegativeReals, Objective, Param, Set, Var

from microgrid_env.horizon import DEMAND, SOLAR, SOURCES, WIND

from .devices import add_device_power
from .problem import RESERVE_INTERVALS, TANGENT_POINTS, Problem, Update, Values

UP, DOWN = range(2)


def build_model(problem: Problem, updates: list[Update] | None = None) -> ConcreteModel:
    """`updates` receives the functions that the blocks hand to `m.each_step`."""
    m = ConcreteModel(name="ems")
    _add_sets(m, problem)
    _add_parameters(m)
    # Blocks add to these: firm power into the bus, what takes only a surplus, the room of devices that regulate,
    # and the grid's part of the upward room.
    for name in ("injected_kw", "surplus_kw", "room_up_kw", "room_down_kw", "tie_room_kw"):
        m.add_component(name, Expression(m.intervals, initialize=0))
    m.is_tied = Param(m.intervals, mutable=bool(problem.system.grid), initialize=0.0)  # for the whole interval
    if problem.system.grid:
        m.islanded_demand_kw = Param(m.intervals, mutable=True, initialize=0.0)
    m.upward_share = Param(m.kinds, m.reserve_intervals, mutable=problem.prices_risk, initialize=1.0)
    _add_variables(m, problem)
    m.costs = [m.initial_worth[0]]  # each block appends its terms
    m.avoided_kwh = []  # terms that only break ties
    m.exclusive_pairs = []  # pairs of variables of which one must be 0, as the planner sees to
    m.each_step = ([] if updates is None else updates).append
    for block in problem.blocks:
        block(m, problem)
    m.total_cost = Objective(expr=sum(m.costs))
    return m


def set_parameters(m: ConcreteModel, values: Values) -> None:
    for name, value in values.items():
        if m.component(name) is not None:
            m.component(name).store_values({i if len(i) > 1 else i[0]: float(v) for i, v in np.ndenumerate(value)})


def precaution_weight(m: ConcreteModel) -> Expression:
    """A factor on the price of a precaution. It is 1, unless the planner finds that the precaution sheds load."""
    if m.component("precaution_weight") is None:
        m.precaution_weight = Param([0], mutable=True, initialize=1.0)
    return m.precaution_weight[0]


def kept_worth(m: ConcreteModel, problem: Problem, s: int, layer: int) -> Expression:
    """Of a kWh in one layer of store s at the horizon's end. It changes with the season on a site with a long store."""
    if not problem.store_values:
        return problem.worth_per_kwh[s, layer]
    if m.component("worth_per_kwh") is None:
        m.worth_per_kwh = Param(*map(range, problem.worth_per_kwh.shape), mutable=True, initialize=0.0)
    return m.worth_per_kwh[s, layer]


def net_load_kw(m: ConcreteModel, h: int) -> Expression:
    """What the generators and batteries have to carry."""
    return m.forecast_kw[DEMAND, h] - m.wind_kw[h] - m.solar_kw[h] - m.injected_kw[h]


def upward_need_kw(m: ConcreteModel, h: int) -> Expression:
    """Of all kinds of reserve."""
    return sum(m.upward_share[k, h] * m.need_kw[k, h] for k in m.kinds if (k, h) in m.held)


def unformed_kw(m: ConcreteModel, h: int) -> Expression:
    """The demand in an interval in which the site's own units have to form the grid, and otherwise 0."""
    return m.islanded_demand_kw[h] if m.is_tied.mutable else m.forecast_kw[DEMAND, h]


def stored_before_kwh(m: ConcreteModel, b: int, h: int) -> Expression:
    """In all of a battery's segments, as an interval begins."""
    return sum(m.stored_kwh[b, s, h - 1] if h else m.initial_kwh[b, s] for s in m.segments)


def _add_sets(m: ConcreteModel, problem: Problem) -> None:
    sizes = {
        "intervals": len(problem.hours),
        "reserve_intervals": RESERVE_INTERVALS,
        "generators": len(problem.system.generators),
        "batteries": len(problem.system.batteries),
        "segments": problem.segments,
        "kinds": len(problem.reserves),
        "directions": 2,
        "sources": len(SOURCES),
        "renewables": 2,
        "planes": len(TANGENT_POINTS),
    }
    for name, size in sizes.items():
        m.add_component(name, Set(initialize=range(size), dimen=1))
    m.held = Set(initialize=[(k, h) for k in m.kinds for h in problem.reserves[k].intervals], dimen=2)


def _add_parameters(m: ConcreteModel) -> None:
    """`Problem.parameters` gives their values. Coefficients and bounds must be affine in them."""
    indices = {
        "forecast_kw": (m.sources, m.intervals),
        "was_on": (m.generators,),
        "may_run": (m.generators, m.intervals),
        "must_run": (m.generators, m.intervals),
        "fewest_on": (m.intervals,),
        "initial_worth": ([0],),
        "initial_kwh": (m.batteries, m.segments),
        "scale": (m.kinds, m.sources, m.reserve_intervals),
        "first_demand_spread_kw": (m.kinds,),
        "full_need_kw": (m.kinds, m.reserve_intervals),
        "plane_kw": (m.kinds, m.reserve_intervals, m.planes),
        "plane_slope": (m.kinds, m.reserve_intervals, m.planes, m.renewables),
    }
    for name, index in indices.items():
        m.add_component(name, Param(*index, mutable=True, initialize=0.0))


def _add_variables(m: ConcreteModel, problem: Problem) -> None:
    m.on = Var(m.generators, m.intervals, domain=Binary, bounds=lambda m, *i: (m.must_run[i], m.may_run[i]))
    m.start = Var(m.generators, m.intervals, domain=Binary)
    m.stop = Var(m.generators, m.intervals, domain=Binary)
    m.generator_kw = Var(m.generators, m.intervals, domain=NonNegativeReals)

    per_segment = (m.batteries, m.segments, m.intervals)
    m.charge_kw = Var(*per_segment, domain=NonNegativeReals)
    m.discharge_kw = Var(*per_segment, domain=NonNegativeReals)
    m.stored_kwh = Var(*per_segment, bounds=lambda m, b, s, h: (0, problem.segment_kwh[b]))  # (23b)

    # Deployed capacity times the forecast per kW, equations (26) and (27).
    m.wind_kw = Var(m.intervals, bounds=lambda m, h: (0, m.forecast_kw[WIND, h]))
    m.solar_kw = Var(m.intervals, bounds=lambda m, h: (0, m.forecast_kw[SOLAR, h]))
    m.shed_kw = Var(m.intervals, bounds=lambda m, h: (0, m.forecast_kw[DEMAND, h]))
    m.dump_kw = Var(m.intervals, domain=NonNegativeReals)
    add_device_power(m, problem)
    # These are empty unless the site has generators with `lowest_kw`, or more than its units that regulates.
    system = problem.system
    gives_way = system.grid or any(device.regulates and not device.is_dump_load for device in system.devices)
    m.below_kw = Var(m.intervals if problem.below_kw.any() else [], domain=NonNegativeReals)
    m.absorbed_kw = Var(m.held if system.absorbs_surplus else [], domain=NonNegativeReals)
    m.yielded_kw = Var(m.held if gives_way else [], domain=NonNegativeReals)

    m.need_kw = Var(m.held, bounds=lambda m, k, h: (0, m.full_need_kw[k, h]))
    m.shortfall_kw = Var(m.directions, m.held, domain=NonNegativeReals)
    m.generator_reserve_kw = Var(m.generators, m.directions, m.held, domain=NonNegativeReals)
    m.battery_reserve_kw = Var(m.batteries, m.segments, m.directions, m.held, domain=NonNegativeReals)
