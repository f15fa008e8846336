"""Power balance."""

from pyomo.environ import ConcreteModel, Expression

from microgrid_env.horizon import DEMAND

from .problem import Problem


def add_power_balance(m: ConcreteModel, problem: Problem) -> None:
    """Equation (30), with devices, and with priced ways out for a surplus that nothing else can take."""
    system, hours = problem.system, problem.hours
    for h in m.intervals:
        m.surplus_kw[h] += m.dump_kw[h]
    for h in m.below_kw:
        m.surplus_kw[h] += m.below_kw[h]

    @m.Constraint(m.intervals)
    def power_balance(m: ConcreteModel, h: int) -> Expression:
        thermal_kw = sum(m.generator_kw[g, h] for g in m.generators)
        battery_kw = sum(m.discharge_kw[b, s, h] - m.charge_kw[b, s, h] for b in m.batteries for s in m.segments)
        supply_kw = thermal_kw + battery_kw + m.wind_kw[h] + m.solar_kw[h] + m.injected_kw[h]
        return supply_kw - m.surplus_kw[h] == m.forecast_kw[DEMAND, h] - m.shed_kw[h]

    @m.Constraint(list(m.below_kw))
    def lowest_output(m: ConcreteModel, h: int) -> Expression:
        return m.below_kw[h] <= sum(problem.below_kw[g] * m.on[g, h] for g in m.generators)

    shedding_price = system.shedding_cost_per_kwh
    m.costs += [hours[h] * (shedding_price * m.shed_kw[h] + problem.dump_price * m.dump_kw[h]) for h in m.intervals]
    m.costs += [hours[h] * problem.low_load_price * m.below_kw[h] for h in m.below_kw]
