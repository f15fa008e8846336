"""What heat earns."""

from pyomo.environ import ConcreteModel

from ..milp.problem import Problem


def add_block(m: ConcreteModel, problem: Problem) -> None:
    assert problem.system.heat
    price = problem.surplus_price(problem.system.heat.value_per_kwh)
    m.costs += [-problem.hours[h] * price * m.heat_kw[h] for h in m.intervals]
