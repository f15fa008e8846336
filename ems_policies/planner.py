"""Solving one policy's MILP, step after step."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.environ import SolverFactory

from microgrid_env import InputError
from microgrid_env.grid import Floats
from microgrid_env.spaces import Observation

from .milp.matrices import Matrices
from .milp.model import build_model, set_parameters
from .milp.problem import Problem, Values
from .milp.reserves import add_curtailable_need
from .plan import Plan, read_plan
from .search.exact import branch_and_bound, solve_with_pyomo
from .search.fast import FastSearch
from .search.highs import SolveError
from .search.pricing import Commitment, Pricer

_NOISE_KW = 1e-6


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
        self._pricer = Pricer(self.matrices)
        self._search = FastSearch(problem, self._pricer)
        self.reset()

    def __reduce__(self) -> tuple[type, tuple[object, ...], dict[str, object]]:
        # Neither a used solver nor a model's local rules pickle, and both are quick to make again.
        arguments = (self.problem, self._solver, "exact" if self._exact else "fast", self._gap)
        return Planner, arguments, {"_last": self._last, "_basis": self._pricer.save_basis()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._last = state["_last"]
        self._pricer.restore_basis(state["_basis"])

    def reset(self) -> None:
        self._last: Commitment | None = None
        self._pricer.reset()

    def plan(self, obs: Observation) -> Plan:
        values = self.problem.parameters(obs)
        self._pricer.load(self.matrices.instance(values), values["was_on"] > 0)
        if self._solver != "highs":
            set_parameters(self.model, values)
            on = self._commitment(solve_with_pyomo(self._solver, self.model, self.matrices))
        else:
            found = self._search.find(values, self._last)
            if found is None or self._exact:
                start = None if found is None else self._dispatch(found, values)
                found = self._commitment(
                    branch_and_bound(self.matrices, self._pricer.numbers, self._gap, start)
                )
            on = found
        self.solution, self._last = self._dispatch(on, values), on
        return read_plan(self.problem, self.matrices, self.solution)

    def write_model(self, obs: Observation, path: str | os.PathLike[str]) -> None:
        if Path(path).suffix not in (".mps", ".lp"):
            raise InputError(f"{path}: should end in .mps or .lp")
        set_parameters(self.model, self.problem.parameters(obs))
        options = {"symbolic_solver_labels": True}
        self.model.write(
            str(path),
            io_options=options | {"skip_objective_sense": True} if str(path).endswith(".mps") else options,
        )

    def _commitment(self, x: Floats) -> Commitment:
        return x[self.matrices.columns("on")].reshape(-1, len(self.model.intervals)) > 0.5

    def _dispatch(self, on: Commitment, values: Values) -> Floats:
        """The best solution with this commitment whose first interval the plant can carry out."""
        pins: dict[int, float] = {}
        while True:
            if self._pricer.price(on, pins=pins) == np.inf:
                raise SolveError("the LP of the chosen commitment has no solution")
            x = self._pricer.solution()
            if not (more := self._first_interval_pins(x, values).items() - pins.items()) or len(pins) > len(
                x
            ):
                return x
            pins |= dict(more)

    def _first_interval_pins(self, x: Floats, values: Values) -> dict[int, float]:
        """Set `charging` in x. Returns what to fix if the LP breaks it, or strays from the norm in (28)."""
        columns, pins = self.matrices.columns, {}
        for b, column in enumerate(columns("charging").tolist()):
            charge_kw, discharge_kw = (
                x[columns(name)[b, :, 0]].sum() for name in ("charge_kw", "discharge_kw")
            )
            x[column] = charge_kw > discharge_kw
            if min(charge_kw, discharge_kw) > _NOISE_KW:
                pins[column] = x[column]
        if pins or add_curtailable_need not in self.problem.blocks:
            return pins
        deployed = [int(columns(name)[0]) for name in ("wind_kw", "solar_kw")]
        power_kw = [values["forecast_kw"][0, 0], *x[deployed]]
        for k, reserve in enumerate(self.problem.reserves):
            if 0 in reserve.intervals:
                column, norm_kw = (
                    int(columns("need_kw")[k, 0]),
                    float(np.linalg.norm(reserve.scale[:, 0] * power_kw)),
                )
                if abs(x[column] - norm_kw) > 0.0099 * norm_kw + _NOISE_KW:
                    pins |= {column: norm_kw} | {i: x[i] for i in deployed}
        return pins
