"""Solving one policy's MILP, step after step."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import SolverFactory

from microgrid_env import InputError
from microgrid_env.horizon import Floats
from microgrid_env.interface import Observation

from .milp.matrices import Matrices
from .milp.model import build_model, set_parameters
from .milp.problem import HOURS, Problem, Values
from .milp.reserves import add_curtailable_need
from .milp.security import security_parameters
from .plan import Plan, read_plan
from .search.exact import branch_and_bound, solve_with_pyomo
from .search.fast import FastSearch, Memory
from .search.money import in_search_money
from .search.pricing import Commitment, Pricer

_NOISE = 1e-6
_NORM_SHARE = 0.0099  # the first interval's reserve need stays within 1% of the norm
_LOSS_WEIGHTS = (0.1, 0.01, 1e-6)  # the last is as good as none, and still measures what is lacking
_SAME_SHEDDING = 0.001
_HANDOVER_GAP = 0.005  # of branch and bound, when the fast search finds no legal plan


class Planner:
    """Builds the Pyomo model once. Each step then only changes numbers in the arrays made from it."""

    def __init__(self, problem: Problem, solver: str, search: str, gap: float) -> None:
        if search not in ("fast", "exact"):
            raise InputError(f"search: should be 'fast' or 'exact', got {search!r}")
        if solver != "highs" and not (solver in SolverFactory and SolverFactory(solver).available(False)):
            raise InputError(f"solver: Pyomo has no working {solver!r} here; 'highs' is always installed")
        self.problem, self._solver, self._exact, self._gap = problem, solver, search == "exact", gap
        self.model = build_model(problem)
        self.matrices = Matrices(self.model)
        self._tie_breaks = np.array(self.matrices.linear(self.model.tie_breaks)[0])
        self._pricer = Pricer(self.matrices)
        self._search = FastSearch(problem, self.matrices, self._pricer)
        # Integers beside the commitment: `charging`, and any of a user's own block.
        commitment = np.concatenate([self.matrices.columns(name) for name in ("on", "start", "stop")], axis=None)
        self._other_integers = np.setdiff1d(np.flatnonzero(self.matrices.integer), commitment)
        self._memory = Memory()
        self.solution: Floats = np.zeros(0)  # all columns of the latest plan

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, object]]:
        # Neither a used solver nor a model's local rules pickle, and both are quick to make again.
        arguments = (self.problem, self._solver, "exact" if self._exact else "fast", self._gap)
        return Planner, arguments, {"_memory": self._memory, "_basis": self._pricer.save_basis()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._memory = state.get("_memory", Memory())
        self._pricer.restore_basis(state["_basis"])

    def reset(self) -> None:
        self._memory = Memory()
        self._pricer.reset()

    def plan(self, obs: Observation, scales: Floats | None) -> Plan:
        """Solve. Later steps start from this plan only once it is accepted.

        Shedding can make a plant safe from a generator's loss, or save stored energy for that, and no one price rules
        it out. So such a plan that sheds is held against the ordinary one, and the loss weighs less until they agree.
        """
        plan = self._plan(self._values(obs, scales))
        if not self.matrices.has("loss_weight") or HOURS @ plan.shed_kw < _NOISE:
            return plan
        solution, ordinary = self.solution, self._plan(self._values(obs, scales, _LOSS_WEIGHTS[-1]))
        most_kw = ordinary.shed_kw[0] + _NOISE + _SAME_SHEDDING * ordinary.shed_kw[0]
        most_kwh = (1 + _SAME_SHEDDING) * HOURS @ ordinary.shed_kw + _NOISE
        for weight in _LOSS_WEIGHTS:
            if HOURS @ plan.shed_kw <= most_kwh and plan.shed_kw[0] <= most_kw:
                break
            plan = self._plan(self._values(obs, scales, weight))
            solution = self.solution
        self.solution = solution
        return plan

    def _values(self, obs: Observation, scales: Floats | None, loss_weight: float = 1.0) -> Values:
        values = self.problem.parameters(obs, scales)
        if self.matrices.has("insecure_kw"):
            values |= security_parameters(self.problem.system, values["forecast_kw"])
        if self.matrices.has("loss_weight"):
            values["loss_weight"] = np.array([loss_weight])
        return values

    def _plan(self, values: Values) -> Plan:
        numbers = self.matrices.instance(values)
        cost = in_search_money(numbers.cost + self._tie_breaks, self.problem)
        offset = in_search_money(numbers.offset, self.problem)
        self._pricer.load(numbers._replace(cost=cost, offset=offset), values["was_on"] > 0)
        if self._solver != "highs":
            set_parameters(self.model, values)
            self.solution = self._polish(solve_with_pyomo(self._solver, self.model, self.matrices), values)
        else:
            self.solution = self._solve(values)
        return read_plan(self.problem, self.matrices, self.solution, numbers.objective(self.solution))

    def accept(self) -> None:
        """Start the next step from the latest plan: its commitment, and its basis."""
        self._memory = Memory(self._commitment(self.solution), self._memory.steps + 1, self._search.paid_after)
        self._pricer.keep_basis()

    def write_model(self, obs: Observation, scales: Floats | None, path: str | os.PathLike[str]) -> None:
        options = {".lp": {}, ".mps": {"skip_objective_sense": True}}.get(Path(path).suffix)
        if options is None:
            raise InputError(f"{path}: should end in .mps or .lp")
        set_parameters(self.model, self._values(obs, scales))
        self.model.write(str(path), io_options={"symbolic_solver_labels": True, **options})

    def _solve(self, values: Values) -> Floats:
        found = self._search.find(values, self._memory)
        start = None if found is None else self._dispatch(found, values, {})
        if start is not None and (abs(start - start.round())[self._other_integers] > _NOISE).any():
            start = None
        if start is not None and not self._exact:
            return start
        numbers, gap = self._pricer.numbers, self._gap if self._exact else _HANDOVER_GAP
        x = self._polish(branch_and_bound(self.matrices, numbers, start, gap), values)
        return x if start is None or numbers.objective(x) < numbers.objective(start) else start

    def _polish(self, x: Floats, values: Values) -> Floats:
        """Keep a MILP solver's integers, free of its tolerances, and solve for the rest."""
        pins = {column: float(x[column].round()) for column in self._other_integers.tolist()}
        return self._dispatch(self._commitment(x), values, pins)

    def _commitment(self, x: Floats) -> Commitment:
        return x[self.matrices.columns("on")].reshape(-1, len(self.model.intervals)) > 0.5

    def _dispatch(self, on: Commitment, values: Values, pins: dict[int, float]) -> Floats:
        """The best solution with this commitment whose first interval the plant can carry out."""
        x, columns = self._pricer.solve(on, pins), self.matrices.columns
        for b, column in enumerate(columns("charging").tolist()):
            charge_kw, discharge_kw = (x[columns(name)[b, :, 0]].sum() for name in ("charge_kw", "discharge_kw"))
            charge_kw += sum(x[columns(name)[:1]].sum() for name in ("dump_kw", "heat_kw", "below_kw"))
            x[column] = pins.get(column, charge_kw > discharge_kw)
            if min(charge_kw, discharge_kw) > _NOISE and column not in pins:
                choices = [pins | {column: charging} for charging in (0.0, 1.0)]
                return self._dispatch(on, values, min(choices, key=lambda p: self._pricer.price(on, pins=p)))
        if add_curtailable_need in self.problem.blocks:
            # The planes only bound the need from below. If the LP gains by holding more, pin it to the norm.
            deployed = [int(columns(name)[0]) for name in ("wind_kw", "solar_kw")]
            power_kw = [values["forecast_kw"][0, 0], *x[deployed]]
            for k, reserve in enumerate(self.problem.reserves):
                if 0 in reserve.intervals and (column := int(columns("need_kw")[k, 0])) not in pins:
                    norm_kw = float(np.linalg.norm(values["scale"][k, :, 0] * power_kw))
                    if abs(x[column] - norm_kw) > _NORM_SHARE * norm_kw + _NOISE:
                        return self._dispatch(on, values, pins | {column: norm_kw} | {i: x[i] for i in deployed})
        return x
