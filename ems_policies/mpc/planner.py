"""From each observation to the numbers of one policy's MILP, and from their solution to a plan."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import ConcreteModel, SolverFactory

from microgrid_env import InputError
from microgrid_env.horizon import Floats
from microgrid_env.plant.spaces import Observation

from ..devices import block_parameters
from ..milp.devices import device_parameters
from ..milp.matrices import Matrices, assign
from ..milp.model import build_model, set_parameters
from ..milp.own_blocks import OwnBlocks, has_own_blocks
from ..milp.problem import Problem, SolveError, Update, Values
from ..milp.security import security_parameters
from ..milp.solution import read_plan
from ..milp.start_times import start_parameters
from ..milp.ties import add_tie_breaks
from ..milp.trip_risk import RepairRisk
from ..plan import Plan
from .solver import Method, Solved, Solver


class Planner:
    """Builds the Pyomo model once. Each step then only changes numbers in the arrays made from it."""

    def __init__(self, problem: Problem, method: Method) -> None:
        solver, search, _ = method
        if search not in ("fast", "exact"):
            raise InputError(f"search: should be 'fast' or 'exact', got {search!r}")
        if solver != "highs" and not (solver in SolverFactory and SolverFactory(solver).available(False)):
            raise InputError(f"solver: Pyomo has no working {solver!r} here; 'highs' is always installed")
        self.problem, self._method = problem, method
        self._block_parameters = block_parameters(problem.system)
        updates: list[Update] = []
        self.model = build_model(problem, updates)
        add_tie_breaks(self.model, problem)
        self.matrices = Matrices(self.model)
        self._own_blocks = OwnBlocks(self.model, updates) if has_own_blocks(problem) else None
        self.last_action: dict[str, Any] | None = None  # the policy's, for those blocks
        self._repair_risk = RepairRisk(problem) if self.matrices.has("repair_price") else None
        # The first is that of the forecast, and each other that of a scenario.
        self.solvers = [Solver(problem, self.model, self.matrices, method, n > 0) for n in range(1 + problem.scenarios)]
        self.latest: list[Solved] = []  # what they found for the latest plan

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, object]]:
        # Neither a used solver nor a model's local rules pickle, and both are quick to make again.
        state: dict[str, object] = {
            "solvers": [solver.save() for solver in self.solvers],
            "last_action": self.last_action,
        }
        if self._own_blocks:
            state["parameters"] = {
                name: [item._value for item in items] for name, items in self.matrices.parameters.items()
            }
        return type(self), (self.problem, self._method), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for solver, saved in zip(self.solvers, state["solvers"], strict=True):
            solver.restore(saved)
        self.last_action = state["last_action"]
        for name, values in state.get("parameters", {}).items():
            assign(self.matrices.parameters[name], values)

    def hand_out_model(self) -> ConcreteModel:
        if self._own_blocks:
            self._own_blocks.is_handed_out = True
        return self.model

    def reset(self) -> None:
        self.last_action = None
        for solver in self.solvers:
            solver.reset()

    def plan(self, obs: Observation, scales: Floats | None) -> Plan:
        """Solve for this observation. Later steps start from this plan only once it is accepted."""
        if self._own_blocks:
            self._own_blocks.update(obs, self.last_action)
        self.latest = self._solve(obs, scales)
        if self._own_blocks:
            self.matrices.load(self.latest[0].solution)
        return read_plan(self.problem, self.matrices, self.latest[0].solution, self.latest[0].objective)

    def accept(self) -> None:
        """Start the next step from the latest plan."""
        for solver, solved in zip(self.solvers, self.latest, strict=False):
            solver.accept(solved)

    def write_model(self, obs: Observation, scales: Floats | None, path: str | os.PathLike[str]) -> None:
        options = {".lp": {}, ".mps": {"skip_objective_sense": True}}.get(Path(path).suffix)
        if options is None:
            raise InputError(f"{path}: should end in .mps or .lp")
        if self._own_blocks:
            self._own_blocks.update(obs, self.last_action)
        set_parameters(self.model, self._values(obs, scales))
        self.model.write(str(path), io_options={"symbolic_solver_labels": True, **options})

    def _solve(self, obs: Observation, scales: Floats | None) -> list[Solved]:
        solver = self.solvers[0]
        return [solver.without_false_savings(solver.solve(self._values(obs, scales)))]

    def _values(self, obs: Observation, scales: Floats | None) -> Values:
        """The value of each built-in parameter. Those of a user's blocks are set in the model itself."""
        values = self.problem.parameters(obs, scales) | device_parameters(self.problem.system, obs)
        for parameters in self._block_parameters:
            values |= parameters(self.problem, obs)
        if self.matrices.has("insecure_kw"):
            values |= security_parameters(self.problem.system, values["forecast_kw"])
        if self._repair_risk:
            values |= self._repair_risk.parameters(values)
        if self.matrices.has("late_kw"):
            values |= start_parameters(self.problem.rules, obs)
        if self.matrices.has("precaution_weight"):
            values["precaution_weight"] = np.ones(1)
        if not np.isfinite(np.concatenate(list(values.values()), axis=None)).all():  # a solver would not notice
            name = next(name for name, value in values.items() if not np.isfinite(value).all())
            raise SolveError(f"the observation makes {name} NaN or infinite")
        return values
