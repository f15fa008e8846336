"""Solving the model for one forecast, step after step: a search for the commitment, and then its dispatch."""

import contextlib
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.environ import ConcreteModel

from microgrid_env.horizon import STEP_HOURS, Floats

from ..milp.matrices import Matrices
from ..milp.model import set_parameters
from ..milp.problem import HOURS, Problem, SolveError, Values
from ..milp.reserves import add_curtailable_need, upward_shares
from ..search.exact import branch_and_bound, solve_with_pyomo
from ..search.fast import FastSearch, Memory
from ..search.money import FUEL_PRICE, in_search_money
from ..search.pricing import COMMITMENT_VARIABLES, Commitment, Pins, Pricer

_NOISE = 1e-6  # anything smaller in a solution is the solver's rounding
_NEED_TOLERANCE = 0.0099  # the first interval's reserve need stays within 1% of its exact value
_FALLBACK_GAP = 0.005  # of branch and bound, when the fast search finds no feasible plan

# Weights on the price of being unprepared, as for a generator's loss. It is 1 unless the plan then sheds load.
_LOWER_WEIGHTS = (0.1, 0.01)
_NEGLIGIBLE_WEIGHT = 1e-6  # as good as none, yet the plan still says how much support is lacking
_SHEDDING_TOLERANCE = 0.001  # two plans shed the same if they differ by less than this share


class Method(NamedTuple):
    """A policy's arguments of these names."""

    solver: str
    search: str
    gap: float


class Solved(NamedTuple):
    """The result of solving the model once."""

    values: Values
    solution: Floats  # all columns
    objective: float
    cost: float  # the same in the search's money, with its tie breaks
    basis: highspy.HighsBasis  # This and the next are what it leaves for the next step's solve.
    memory: Memory


class Solver:
    """Several can share one model. Each has its own LP, and starts from the last solution that it has accepted."""

    def __init__(
        self, problem: Problem, model: ConcreteModel, matrices: Matrices, method: Method, is_recourse: bool
    ) -> None:
        self.problem, self.model, self.matrices, self._method = problem, model, matrices, method
        self._tie_breaks = np.array(matrices.linear(model.tie_breaks)[0])
        self._first_surplus = np.flatnonzero(matrices.linear(model.surplus_kw[0])[0])
        self._exclusive = [tuple(map(matrices.column_of, pair)) for pair in model.exclusive_pairs]
        self._pricer = Pricer(matrices)
        self._search = FastSearch(problem, matrices, self._pricer, is_recourse)
        # Integers beside the commitment: `charging`, and any of a user's own block.
        commitment = np.concatenate([matrices.columns(name) for name in COMMITMENT_VARIABLES], axis=None)
        self._other_integers = np.setdiff1d(np.flatnonzero(matrices.integer), commitment)
        self._own_integers: list[int] = np.setdiff1d(self._other_integers, matrices.columns("charging")).tolist()
        self.reset()

    def reset(self) -> None:
        self.memory = Memory()
        self._pricer.reset()

    def save(self) -> tuple[Memory, Any]:
        return self.memory, self._pricer.save_basis()

    def restore(self, saved: tuple[Memory, Any]) -> None:
        self.memory, basis = saved
        self._pricer.restore_basis(basis)

    def accept(self, solved: Solved) -> None:
        """Start the next step from this solution."""
        self.memory = self._search.after(solved.memory, solved.solution)
        self._pricer.starting_basis = solved.basis

    def solve(self, values: Values) -> Solved:
        """The commitment is chosen as if the exclusive pairs were free. If they then cost much, it is chosen again."""
        self._dear_columns: list[int] = []
        solved = self._solve_without([], values)
        if dear_columns := list(self._dear_columns):
            with contextlib.suppress(SolveError):
                solved = min(solved, self._solve_without(dear_columns, values), key=lambda one: one.objective)
        return solved

    def price(self, solved: Solved, pins: Pins, cutoff: float) -> float:
        """The cost of a solution's integers with these pins. It is infinite if infeasible, or not below `cutoff`."""
        pins = pins | self._return_to(solved)
        return self._pricer.price(self.commitment(solved.solution), cutoff, pins)

    def pinned(self, solved: Solved, pins: Pins) -> Solved:
        """The best solution with the same integers, and these pins."""
        pins = pins | self._return_to(solved)
        solution = self._dispatch(self.commitment(solved.solution), solved.values, pins)
        return self._solved(solved.values, solution, solved.memory)

    def _return_to(self, solved: Solved) -> Pins:
        """Load the numbers of an earlier solution, and return pins for any integers of a user's block."""
        if self._loaded is not solved.values:
            self._load(solved.values, [])
        return _integer_pins(solved.solution, self._own_integers)

    def is_short(self, solved: Solved, intervals: int = 1) -> bool:
        """Whether it sheds load or lacks reserve in the first so many intervals."""
        columns = [self.matrices.columns(name)[..., :intervals].ravel() for name in ("shed_kw", "shortfall_kw")]
        return bool((np.append(solved.solution, 0)[np.concatenate(columns)] > _NOISE).any())

    def without_false_savings(self, solved: Solved) -> Solved:
        """Replace a plan that curtails or sheds only to meet the model's reserves, since that leaves it no safer."""
        values = solved.values
        if "upward_share" in values and self.is_short(solved) and (shares := upward_shares(values)).min() < 1:
            solved = self.solve(values | {"upward_share": shares})
        if self.matrices.has("precaution_weight") and HOURS @ self._shed_kw(solved) >= _NOISE:
            solved = self._without_precautionary_shedding(solved)
        return solved

    def _without_precautionary_shedding(self, solved: Solved) -> Solved:
        """Replace a plan that sheds load only as a precaution, against a generator's loss or a fluctuation.

        Shedding can make room for those, or save stored energy for them, and no one price rules this out. So the plan
        is compared with the ordinary one, which takes no precautions, and they are given less and less weight until
        the plan sheds no more than that one.
        """
        values = solved.values
        ordinary = self.solve(_weighted(values, _NEGLIGIBLE_WEIGHT))
        if _sheds_no_more(self._shed_kw(solved), self._shed_kw(ordinary)):
            return solved._replace(basis=ordinary.basis, memory=ordinary.memory)  # either would do; this is the later
        for weight in _LOWER_WEIGHTS:
            solved = self.solve(_weighted(values, weight))
            if _sheds_no_more(self._shed_kw(solved), self._shed_kw(ordinary)):
                return solved
        return ordinary

    def _shed_kw(self, solved: Solved) -> Floats:
        return solved.solution[self.matrices.columns("shed_kw")]

    def _load(self, values: Values, zero_columns: list[int]) -> None:
        self._loaded, self._numbers = values, self.matrices.instance(values)
        self._numbers.column_high[zero_columns] = 0
        cost = in_search_money(self._numbers.cost + self._tie_breaks, self.problem)
        offset = in_search_money(self._numbers.offset, self.problem)
        self._pricer.load(self._numbers._replace(cost=cost, offset=offset), values["was_on"] > 0)

    def _solve_without(self, columns: list[int], values: Values) -> Solved:
        self._load(values, columns)
        if self._method.solver == "highs":
            memory = self._search.find(values, self.memory)
            return self._solved(values, self._complete(memory.commitment, values), memory)
        set_parameters(self.model, values)
        solution = self._polish(solve_with_pyomo(self._method.solver, self.model, self.matrices), values)
        return self._solved(values, solution, self.memory)

    def _solved(self, values: Values, solution: Floats, memory: Memory) -> Solved:
        objective, cost = (numbers.objective(solution) for numbers in (self._numbers, self._pricer.numbers))
        return Solved(values, solution, objective, cost, self._pricer.latest_basis(), memory)

    def _complete(self, on: Commitment | None, values: Values) -> Floats:
        """Turn the fast search's commitment into a solution. Branch and bound follows if asked for, or needed."""
        is_exact = self._method.search == "exact"
        fast = None if on is None else self._dispatch(on, values, {})
        if fast is not None and (abs(fast - fast.round())[self._other_integers] > _NOISE).any():
            fast = None  # the LP has left an integer of a user's block fractional
        if fast is not None and not is_exact:
            return fast
        numbers = self._pricer.numbers
        gap = self._method.gap if is_exact else _FALLBACK_GAP
        exact = self._polish(branch_and_bound(self.matrices, numbers, fast, gap), values)
        return exact if fast is None or numbers.objective(exact) < numbers.objective(fast) else fast

    def _polish(self, solution: Floats, values: Values) -> Floats:
        """Keep a MILP solver's integers, free of its tolerances, and solve for the rest."""
        pins = _integer_pins(solution, self._other_integers.tolist())
        return self._dispatch(self.commitment(solution), values, pins)

    def commitment(self, solution: Floats) -> Commitment:
        return solution[self.matrices.columns("on")].reshape(-1, len(self.model.intervals)) > 0.5

    def _dispatch(self, on: Commitment, values: Values, pins: Pins) -> Floats:
        """The best solution with this commitment whose first interval the plant can carry out.

        The LP relaxes two things in that interval: a battery's one direction, and the exact reserve need. Where it
        makes use of either, or of both of an exclusive pair, the columns in question are pinned and it is solved again.
        """
        solution = self._pricer.solve(on, pins)
        for b, charging in enumerate(self.matrices.columns("charging").tolist()):
            taken_kw, discharge_kw = self._first_flows_kw(solution, b)
            solution[charging] = pins.get(charging, taken_kw > discharge_kw)
            if min(taken_kw, discharge_kw) > _NOISE and charging not in pins:
                directions = [pins | {charging: 0.0}, pins | {charging: 1.0}]
                cheaper = min(directions, key=lambda direction: self._pricer.price(on, pins=direction))
                return self._dispatch(on, values, cheaper)
        for first, second in self._exclusive:
            if min(solution[first], solution[second]) > _NOISE:
                return self._dispatch(on, values, pins | {self._cheaper_to_pin(on, pins, solution, first, second): 0.0})
        if need_pins := self._pins_for_exact_need(solution, values, pins):
            return self._dispatch(on, values, pins | need_pins)
        return solution

    def _cheaper_to_pin(self, on: Commitment, pins: Pins, solution: Floats, first: int, second: int) -> int:
        """Of an exclusive pair. If even that costs more than fuel for their power, another commitment may do better."""
        costs = {column: self._pricer.price(on, pins=pins | {column: 0.0}) for column in (first, second)}
        rise = min(costs.values()) - self._pricer.numbers.objective(solution)
        if rise > FUEL_PRICE * STEP_HOURS * (solution[first] + solution[second]):
            self._dear_columns.append(second)
        return min(costs, key=costs.__getitem__)

    def _first_flows_kw(self, solution: Floats, b: int) -> tuple[float, float]:
        """What battery b's charging and the sinks for a surplus take in the first interval, and what it discharges."""
        columns = self.matrices.columns
        charge_kw = solution[columns("charge_kw")[b, :, 0]].sum()
        discharge_kw = solution[columns("discharge_kw")[b, :, 0]].sum()
        surplus_kw = solution[self._first_surplus].sum()
        return charge_kw + surplus_kw, discharge_kw

    def _pins_for_exact_need(self, solution: Floats, values: Values, pins: Pins) -> Pins:
        """Pins that correct one reserve need of the first interval, or none if all are right.

        The need is a norm, which the model's tangent planes only bound from below, and the LP can gain by holding more.
        The norm depends on the wind and solar that are deployed, so those are pinned with it.
        """
        if add_curtailable_need not in self.problem.blocks:
            return {}
        deployed = [int(self.matrices.columns(name)[0]) for name in ("wind_kw", "solar_kw")]
        power_kw = [values["forecast_kw"][0, 0], *solution[deployed]]
        for k, reserve in enumerate(self.problem.reserves):
            if 0 not in reserve.intervals:
                continue
            need = int(self.matrices.columns("need_kw")[k, 0])
            if need in pins:
                continue
            norm_kw = float(np.linalg.norm(values["scale"][k, :, 0] * power_kw))
            if abs(solution[need] - norm_kw) > _NEED_TOLERANCE * norm_kw + _NOISE:
                return {need: norm_kw} | {column: solution[column] for column in deployed}
        return {}


def _integer_pins(solution: Floats, columns: list[int]) -> Pins:
    return {column: float(solution[column].round()) for column in columns}


def _weighted(values: Values, weight: float) -> Values:
    """With this weight on the price of every precaution."""
    return values | {name: weight * values[name] for name in ("precaution_weight", "repair_price") if name in values}


def _sheds_no_more(shed_kw: Floats, ordinary_kw: Floats) -> bool:
    """Whether a plan sheds no more than the ordinary one, both in its first interval and over the horizon."""
    most_kw = ordinary_kw[0] + _NOISE + _SHEDDING_TOLERANCE * ordinary_kw[0]
    most_kwh = (1 + _SHEDDING_TOLERANCE) * HOURS @ ordinary_kw + _NOISE
    return bool(HOURS @ shed_kw <= most_kwh and shed_kw[0] <= most_kw)
