"""Power balance."""

from pyomo.environ import ConcreteModel, Expression

from .model import DEMAND
from .problem import HOURS, Problem


def add_power_balance(m: ConcreteModel, problem: Problem) -> None:
    """Equation (30), with a priced dump for a surplus that nothing else can take."""

    @m.Constraint(m.intervals)
    def power_balance(m: ConcreteModel, h: int) -> Expression:
        thermal_kw = sum(m.generator_kw[g, h] for g in m.generators)
        battery_kw = sum(m.discharge_kw[b, s, h] - m.charge_kw[b, s, h] for b in m.batteries for s in m.segments)
        supply_kw = thermal_kw + battery_kw + m.wind_kw[h] + m.solar_kw[h]
        return supply_kw - m.dump_kw[h] == m.forecast_kw[DEMAND, h] - m.shed_kw[h]

    shedding_price = problem.system.shedding_cost_per_kwh
    m.costs += [HOURS[h] * (shedding_price * m.shed_kw[h] + problem.dump_price * m.dump_kw[h]) for h in m.intervals]
