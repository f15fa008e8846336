"""A user's own block is read as Pyomo means it, or refused by name."""

import pyomo.environ as pyo
import pytest
from helpers import first_observation, generator, system
from pytest import approx

from ems_policies import RegulationAGC
from microgrid_env import InputError

PLAIN = 24 * 50 * 0.3  # the day's fuel


def objective_with(block, search="fast"):
    class Extended(RegulationAGC):
        blocks = (*RegulationAGC.blocks, lambda m, problem: block(m))

    plant = system(generator=[generator()], min_generators_on=0)
    return Extended(plant, search=search, gap=0).plan(first_observation(plant)).objective


def free_variable(m):
    m.x = pyo.Var()
    m.floor = pyo.Constraint(expr=m.x >= m.generator_kw[0, 36] - 57)
    m.costs.append(m.x)


def fixed_variable(m):
    m.x = pyo.Var(bounds=(0, 10))
    m.x.fix(4)
    m.y = pyo.Var(domain=pyo.NonNegativeReals)
    m.floor = pyo.Constraint(expr=m.y >= 2 * m.x)
    m.costs.append(m.x + m.y)


def fixed_commitment(m):
    m.on[0, 36].fix(0)


def deactivated_constraint(m):
    m.cap = pyo.Constraint(m.intervals, rule=lambda m, h: m.generator_kw[0, h] <= 40)
    for h in range(36):
        m.cap[h].deactivate()


def deactivated_block(m):
    m.part = pyo.Block()
    m.part.cap = pyo.Constraint(expr=m.generator_kw[0, 36] <= 40)
    m.part.deactivate()


def parameter_in_the_objective(m):
    m.costs.append(m.forecast_kw[0, 36] * (2 + m.generator_kw[0, 36] / 1000))


def parameter_of_its_own(m):
    m.fee = pyo.Param(mutable=True, initialize=0.1)
    m.costs.append(m.fee * m.generator_kw[0, 36])


def integer_variable(m):
    m.drums = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.enough = pyo.Constraint(expr=20 * m.drums >= m.generator_kw[0, 36])
    m.costs.append(m.drums)


SHEDDING = 12 - 0.3  # a kWh, less the fuel saved


@pytest.mark.parametrize("search", ["fast", "exact"])
@pytest.mark.parametrize(
    ("block", "extra"),
    [
        (free_variable, 50 - 57),
        (fixed_variable, 4 + 8),
        (fixed_commitment, 50 * SHEDDING),
        (deactivated_constraint, 10 * SHEDDING),
        (deactivated_block, 0),
        (parameter_in_the_objective, 50 * 2.05),
        (parameter_of_its_own, 5),
        (integer_variable, 3),
    ],
)
def test_a_block_adds_the_cost_worked_out_by_hand(block, extra, search):
    assert objective_with(block, search) - PLAIN == approx(extra, abs=1e-4)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.shed_kw[0] * m.on[0, 0] <= 1), "mine: should be linear"),
        (lambda m: pyo.Constraint(expr=pyo.exp(m.shed_kw[0]) <= 2), "mine: should be linear"),
        (lambda m: pyo.Constraint(expr=m.shed_kw[0] <= m.forecast_kw[0, 0] ** 2), "affine in the parameters"),
        (lambda m: pyo.Constraint(expr=m.shed_kw[0] <= abs(m.forecast_kw[0, 0])), "affine in the parameters"),
        (lambda m: pyo.SOSConstraint(var=m.shed_kw, sos=1), "mine: a SOSConstraint is not supported"),
        (lambda m: pyo.Objective(expr=m.shed_kw[0]), "one objective"),
    ],
)
def test_what_is_not_a_linear_model_is_refused(part, message):
    with pytest.raises(InputError, match=message):
        objective_with(lambda m: m.add_component("mine", part(m)))


def test_a_nonlinear_cost_is_refused():
    with pytest.raises(InputError, match="total_cost: should be linear"):
        objective_with(lambda m: m.costs.append(m.generator_kw[0, 0] ** 2))
