"""Beyond the paper: reserve for the loss of any one generator, or of the grid."""

from collections.abc import Mapping

from pyomo.environ import ConcreteModel, Expression, NonNegativeReals, Var

from microgrid_env.horizon import DEMAND

from .model import net_load_kw, precaution_weight, stored_before_kwh, unformed_kw, upward_need_kw
from .problem import HOURS, Problem
from .reservoirs import dry_kw
from .start_times import carries_load


def add_contingency_reserve(m: ConcreteModel, problem: Problem) -> None:
    """Without any one generator, the other units can still carry the net load and the upward reserves."""
    m.uncovered_kw = Var(m.reserve_intervals, domain=NonNegativeReals)
    add_cover(m, problem, m.uncovered_kw, problem.uncovered_price, dict.fromkeys(m.generators, 1.0))
    if problem.lone_loss_kw:  # no battery forms the grid, so the loss of the last generator is a blackout

        @m.Constraint(m.reserve_intervals)
        def another_generator_runs(m: ConcreteModel, h: int) -> Expression:
            running = sum(carries_load(m, g, h) for g in m.generators)
            return m.uncovered_kw[h] >= m.forecast_kw[DEMAND, h] * (1 - running) + unformed_kw(m, h)

    if grid := problem.system.grid:

        @m.Constraint(m.reserve_intervals)
        def loss_of_grid(m: ConcreteModel, h: int) -> Expression:
            return m.uncovered_kw[h] >= _lack_kw(m, problem, None, h) + grid.import_kw * m.grid_available[0, h]


def add_cover(m: ConcreteModel, problem: Problem, lack_kw: Var, price: float, weights: Mapping[int, float]) -> None:
    """Charge for the most that the loss of one of these generators would leave uncovered, times its weight."""
    m.backup_kw = Var(m.batteries, m.reserve_intervals, bounds=lambda m, b, h: (0, problem.battery_kw[b]))

    @m.Constraint(m.batteries, m.reserve_intervals)
    def backup_energy(m: ConcreteModel, b: int, h: int) -> Expression:
        stored_kwh = stored_before_kwh(m, b, h)
        efficiency = problem.system.batteries[b].discharge_efficiency
        return problem.ride_through_hours * m.backup_kw[b, h] <= efficiency * stored_kwh

    @m.Constraint(list(weights), m.reserve_intervals)
    def loss_of_generator(m: ConcreteModel, lost: int, h: int) -> Expression:
        return lack_kw[h] >= weights[lost] * _lack_kw(m, problem, lost, h)

    m.costs += [price * precaution_weight(m) * HOURS[h] * lack_kw[h] for h in m.reserve_intervals]


def _lack_kw(m: ConcreteModel, problem: Problem, lost: int | None, h: int) -> Expression:
    others = [g for g in m.generators if g != lost]
    others_kw = sum(problem.max_kw[g] * carries_load(m, g, h) - dry_kw(m, problem, g, h) for g in others)
    backup_kw = sum(m.backup_kw[b, h] for b in m.batteries)
    return net_load_kw(m, h) + upward_need_kw(m, h) - others_kw - backup_kw - m.room_up_kw[h]
