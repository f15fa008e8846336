"""Branch and bound: by HiGHS on the arrays, or by any Pyomo solver on the model itself."""

import highspy
import numpy as np
from pyomo.environ import ConcreteModel, SolverFactory, check_optimal_termination

from microgrid_env.horizon import Floats

from ..milp.matrices import Instance, Matrices
from ..milp.problem import SolveError
from .highs import new_highs, pass_model, run

# With a good start at hand, these heuristics and restarts cost more time than they save.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "time_limit": 240.0,  # only a safety net: stopping on time would make results depend on the machine
}
_BRANCHING_NONZEROS = 10_000  # of all nodes beyond the root, so that only a model of a few hours gets any


def branch_and_bound(matrices: Matrices, numbers: Instance, start: Floats | None, gap: float) -> Floats:
    """A solution proven to be within `gap` of the optimum."""
    highs = new_highs(mip_rel_gap=gap, **_OPTIONS)
    pass_model(highs, matrices.starts, matrices.indices, numbers, matrices.integer)
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start
        highs.setSolution(solution)
    if not run(highs):
        raise SolveError(f"HiGHS ended with: {highs.modelStatusToString(highs.getModelStatus())}")
    return np.array(highs.getSolution().col_value)


def dual_bound(matrices: Matrices, numbers: Instance) -> float:
    """What HiGHS can prove of the optimum in a few nodes. It is valid however the solve ends."""
    nodes = 1 + _BRANCHING_NONZEROS // len(matrices.indices)
    options = _OPTIONS | {"mip_max_nodes": nodes, "mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0}
    highs = new_highs(**options)
    pass_model(highs, matrices.starts, matrices.indices, numbers, matrices.integer)
    is_solved = run(highs)
    if matrices.integer.any():
        bound = highs.getInfo().mip_dual_bound
    else:  # HiGHS solves it as an LP, which has no such bound
        bound = highs.getObjectiveValue() if is_solved else -np.inf
    if not np.isfinite(bound):
        raise SolveError(f"HiGHS proved no bound: {highs.modelStatusToString(highs.getModelStatus())}")
    return float(bound)


def solve_with_pyomo(solver: str, model: ConcreteModel, matrices: Matrices) -> Floats:
    """A solution by another solver, within that solver's default gap."""
    try:
        results = SolverFactory(solver).solve(model, load_solutions=False)
    except Exception as error:  # Each solver's interface has its own errors, as for a lost licence.
        raise SolveError(f"{solver} failed: {error}") from error
    if not check_optimal_termination(results):
        raise SolveError(f"{solver} ended with: {results.solver.termination_condition}")
    model.solutions.load_from(results)
    return np.array([variable.value or 0.0 for variable in matrices.variables])
