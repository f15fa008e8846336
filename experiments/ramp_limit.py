"""A constraint of your own: microgrid-ems run cigre --policy experiments.ramp_limit:RampLimited"""

from pyomo.environ import ConcreteModel, Expression, Param

from ems_policies import RegulationAGC
from ems_policies.milp.problem import Problem

SHARE_PER_MINUTE = 0.01  # of a generator's rating


def add_ramp_limit(m: ConcreteModel, problem: Problem) -> None:
    """A running generator's set-point moves by at most so much. One that starts or stops may jump."""
    rating_kw = [generator.max_kw for generator in problem.system.generators]
    m.last_kw = Param(m.generators, mutable=True, initialize=0)
    m.is_free = Param(m.generators, mutable=True, initialize=1)  # 1 if there is no set-point to ramp from

    @m.each_step
    def remember_set_points(obs: dict, last_action: dict | None) -> None:
        for g in m.generators:
            has_run = last_action is not None and last_action["generator_on"][g] and obs["generator_on"][g]
            m.last_kw[g] = last_action["generator_kw"][g] if has_run else 0
            m.is_free[g] = 0 if has_run else 1

    def rise_kw(g: int, h: int) -> Expression:
        return m.generator_kw[g, h] - (m.generator_kw[g, h - 1] if h else m.last_kw[g])

    def allowed_kw(g: int, h: int, switches: Expression) -> Expression:
        minutes = 60 * problem.hours[max(h - 1, 0)]  # since the set-point before
        is_free = m.is_free[g] if h == 0 else 0
        return rating_kw[g] * (SHARE_PER_MINUTE * minutes + switches + is_free)

    @m.Constraint(m.generators, m.intervals)
    def ramp_up(m: ConcreteModel, g: int, h: int) -> Expression:
        return rise_kw(g, h) <= allowed_kw(g, h, m.start[g, h])

    @m.Constraint(m.generators, m.intervals)
    def ramp_down(m: ConcreteModel, g: int, h: int) -> Expression:
        return -rise_kw(g, h) <= allowed_kw(g, h, m.stop[g, h])


class RampLimited(RegulationAGC):
    blocks = (*RegulationAGC.blocks, add_ramp_limit)
