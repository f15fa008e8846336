"""The two-stage programme, solved scenario by scenario on the one model.

The first stage is the commitment of the near intervals and the dispatch of the coming one. All else is recourse. A few
candidates for the first stage are priced in every scenario, and the one with the lowest mean cost is carried out.
"""

import contextlib
import copy
from typing import Any

import numpy as np

from microgrid_env.horizon import SOURCES, Floats
from microgrid_env.plant.spaces import Observation

from ..milp.matrices import Matrices
from ..milp.problem import Problem, SolveError, Values
from ..search.pricing import Commitment
from .planner import Planner
from .solver import Method, Solved

_FEWEST_NEAR = 3  # intervals
_LEAST_GAIN = 0.0005  # of the mean cost: a commitment that cannot gain this much is not priced
_ALIKE = 0.02  # of the mean demand: dispatches whose powers differ by less count as one
_DISPATCH = ("generator_kw", "charge_kw", "discharge_kw", "wind_kw", "solar_kw", "shed_kw")


class TwoStagePlanner(Planner):
    def __init__(self, problem: Problem, method: Method) -> None:
        super().__init__(problem, method)
        self._near_count = max(_FEWEST_NEAR, problem.rules.intervals_to_cover + 1)
        names = [*_DISPATCH, *(f"{key}_kw" for key in problem.system.devices_by_key)]
        self._dispatch_columns = np.concatenate([self.matrices.columns(name)[..., :1] for name in names], axis=None)
        self._storing = _storing_rows(problem, self.matrices)
        self._alike_kw = _ALIKE * problem.system.mean_demand_kw

    def _solve(self, obs: Observation, scales: Floats | None) -> list[Solved]:
        """The plan for the forecast, and those for the scenarios, with one first stage."""
        central = self.solvers[0]
        values = self._values(obs, scales)
        own = central.solve(values)
        futures = [self._values(_as_forecast(obs, scenario_kw), scales) for scenario_kw in obs["scenarios_kw"]]
        near, recourse = self._best_commitment(own, futures)
        if not recourse:  # Only a user's block can leave a scenario with no plan.
            return [central.without_false_savings(own)]
        solved = own
        if not np.array_equal(near, self._near(own)):
            with contextlib.suppress(SolveError):
                solved = central.solve(_with_near(values, near))
        safe = central.without_false_savings(solved)
        if safe is solved and not central.is_short(solved) and np.array_equal(near, self._near(solved)):
            safe = self._with_best_dispatch(solved, recourse)
        return [safe, *recourse]

    def _near(self, solved: Solved) -> Commitment:
        return self.solvers[0].commitment(solved.solution)[:, : self._near_count]

    def _best_commitment(self, own: Solved, futures: list[Values]) -> tuple[Commitment, list[Solved]]:
        """The candidates are the forecast's own, the last step's, and that of a scenario that those leave short."""
        central = self.solvers[0]
        priced = [(self._near(own), self._recourse(self._near(own), futures))]

        def cheapest_with(near: Commitment) -> tuple[Commitment, list[Solved]]:
            if not any(np.array_equal(near, other) for other, _ in priced):
                priced.append((near, self._recourse(near, futures)))
            return min(priced, key=lambda pair: sum(solved.cost for solved in pair[1]) if pair[1] else np.inf)

        near, recourse = priced[0]
        inherited = central.memory.inherited(own.values["must_run"] > 0, own.values["may_run"] > 0)
        if inherited is not None and (inherited[:, 0] != near[:, 0]).any():
            near, recourse = cheapest_with(inherited[:, : self._near_count])
        if short := [n for n, solved in enumerate(recourse) if central.is_short(solved, self._near_count)]:
            dearest = max(short, key=lambda n: recourse[n].cost)
            free = self.solvers[1 + dearest].solve(futures[dearest])
            if (recourse[dearest].cost - free.cost) / len(futures) > _LEAST_GAIN * abs(free.cost):
                return cheapest_with(self._near(free))
        return near, recourse

    def _recourse(self, near: Commitment, futures: list[Values]) -> list[Solved]:
        """Each scenario's best plan with this commitment. There are none if any has none."""
        try:
            pairs = zip(self.solvers[1:], futures, strict=True)
            return [solver.solve(_with_near(values, near)) for solver, values in pairs]
        except SolveError:
            return []

    def _with_best_dispatch(self, solved: Solved, recourse: list[Solved]) -> Solved:
        """The candidates are the forecast's own, and those of the scenarios that store a middling amount and most."""
        central = self.solvers[0]
        by_stored = sorted(recourse, key=lambda one: (self._storing @ one.solution).sum())
        candidates = [solved]
        for one in (by_stored[len(by_stored) // 2], by_stored[-1]):
            if not (central.is_short(one) or any(self._are_alike(one, other) for other in candidates)):
                candidates.append(one)
        best, least = solved, np.inf
        for candidate in candidates if len(candidates) > 1 else ():
            if (regret := self._regret(candidate, recourse, least)) < least:
                best, least = candidate, regret
        try:
            return solved if best is solved else central.pinned(solved, self._pins(best))
        except SolveError:
            return solved

    def _regret(self, candidate: Solved, recourse: list[Solved], cutoff: float) -> float:
        """How much dearer its dispatch makes the scenarios than their own would. It is infinite from `cutoff` on."""
        regret, pins = 0.0, self._pins(candidate)
        for solver, solved in zip(self.solvers[1:], recourse, strict=True):
            if regret < cutoff and not self._are_alike(candidate, solved):
                regret += solver.price(solved, pins, solved.cost + cutoff - regret) - solved.cost
        return regret

    def _are_alike(self, one: Solved, other: Solved) -> bool:
        return bool(abs(self._storing @ (one.solution - other.solution)).sum() <= self._alike_kw)

    def _pins(self, solved: Solved) -> dict[int, float]:
        return dict(zip(self._dispatch_columns.tolist(), solved.solution[self._dispatch_columns].tolist(), strict=True))


def _as_forecast(obs: Observation, scenario_kw: Floats) -> Observation:
    """The coming interval keeps its forecast, since the reserve covers that one's error."""
    future = copy.copy(obs)
    for name, kw in zip(SOURCES, scenario_kw, strict=True):
        future[f"{name}_forecast_kw"] = np.append(obs[f"{name}_forecast_kw"][0], kw[1:])
    return future


def _with_near(values: Values, near: Commitment) -> Values:
    bounds = {name: values[name].copy() for name in ("must_run", "may_run")}
    for bound in bounds.values():
        bound[:, : near.shape[1]] = near
    return values | bounds


def _storing_rows(problem: Problem, matrices: Matrices) -> Floats:
    """For each battery, flexible load and river: the columns' shares in the first interval's power into its store."""
    system, columns = problem.system, matrices.columns
    pairs: list[tuple[Any, Any]] = []  # of the columns that fill it, and those that empty it
    pairs += [(columns("charge_kw")[b, :, 0], columns("discharge_kw")[b, :, 0]) for b in range(len(system.batteries))]
    pairs += [([], columns("generator_kw")[g, 0]) for g in problem.hydro_generators]
    for key, units in system.devices_by_key.items():
        pairs += [(columns(f"{key}_kw")[i, 0], []) for i, unit in enumerate(units) if unit.has_set_point]
    rows = np.zeros((len(pairs), len(matrices.variables)))
    for row, (filling, emptying) in zip(rows, pairs, strict=True):
        row[filling], row[emptying] = 1, -1
    return rows
