"""Pricing a commitment: solving the LP that is left of the model once the commitment is fixed.

This is the subproblem of a Benders decomposition, and each solve also gives a cut.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import Floats, Ints
from microgrid_env.jit import jit

from ..milp.matrices import Instance, Matrices
from ..milp.problem import SolveError
from .highs import new_highs, pass_model, run

Commitment = NDArray[np.bool_]  # (generators, 37 intervals)
Pins = dict[int, float]  # further columns of the model that are held at given values

# The variables that a commitment fixes, in their order in `Pricer.binaries`.
COMMITMENT_VARIABLES = ("on", "start", "stop")
ON, START, STOP = range(3)

_ROUNDING = 1e-9
_INFEASIBLE_COST = 1e15  # per unit of violation, in a feasibility cut: a cost that no plan reaches
_SETUP_PIVOTS = 15  # a solve takes as long as this many pivots before its first
_STATUS = highspy.HighsModelStatus
_CONCLUSIVE = (_STATUS.kOptimal, _STATUS.kObjectiveBound, _STATUS.kInfeasible)

_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
# Steepest edges and true costs take half the pivots of Devex with perturbed costs.
_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 2, _PERTURBATION: 0.0}
_PIVOTS_PER_ROW = 20  # a solve that takes more is cycling, and begins again with perturbed costs


class Cut(NamedTuple):
    """A Benders cut: no commitment costs less than `constant` + `slopes` · its binaries."""

    constant: float
    slopes: Floats

    def at(self, binaries: Floats) -> float:
        return float(self.constant + self.slopes @ binaries)


class _Optimum(NamedTuple):
    """An LP that was solved to the end."""

    binaries: Floats
    pins: Pins
    solution: highspy.HighsSolution
    basis: highspy.HighsBasis


@jit
def _fill_binaries(binaries: Floats, on: Commitment, was_on: Commitment) -> None:
    for g in range(len(on)):
        before = was_on[g]
        for h, now in enumerate(on[g]):
            binaries[ON, g, h] = now
            binaries[START, g, h] = now and not before
            binaries[STOP, g, h] = before and not now
            before = now


@jit
def _fill_implied_bounds(
    implied: Floats,
    column_low: Floats,
    column_high: Floats,
    singletons: Ints,
    coefficients: Floats,
    row_low: Floats,
    row_high: Floats,
) -> None:
    """Work out the bounds that each singleton row implies for its column, and tighten the column's bounds to them."""
    for i, (row, column) in enumerate(singletons):
        one_end, other_end = row_low[row] / coefficients[i], row_high[row] / coefficients[i]
        implied[i, 0], implied[i, 1] = min(one_end, other_end), max(one_end, other_end)
        column_low[column] = max(column_low[column], implied[i, 0])
        column_high[column] = min(column_high[column], implied[i, 1])


@jit
def _fill_singleton_duals(
    duals: Floats,
    reduced_costs: Floats,
    singletons: Ints,
    coefficients: Floats,
    implied: Floats,
    column_low: Floats,
    column_high: Floats,
) -> None:
    """A column's reduced cost is the dual of the row that set its binding bound, or of the first such row."""
    for i, (row, column) in enumerate(singletons):
        is_at_low = reduced_costs[column] > 0
        is_binding = implied[i, 0] == column_low[column] if is_at_low else implied[i, 1] == column_high[column]
        if is_binding:
            duals[row] = reduced_costs[column] / coefficients[i]
            reduced_costs[column] = 0.0


class Pricer:
    """Prices one commitment after another, each by the dual simplex method from the basis of the one before.

    The commitment's columns are *fixed*, and move to the right-hand side. The others are *free*. A row with no free
    column is a *logic* row, such as a minimum up time, and is checked directly. A *singleton* row has one, and becomes
    a bound on it. HiGHS gets only the remaining rows, which halves the LP.
    """

    def __init__(self, matrices: Matrices) -> None:
        column_count, row_count = len(matrices.variables), len(matrices.starts) - 1
        self._fixed = np.concatenate([matrices.columns(name).ravel() for name in COMMITMENT_VARIABLES])
        self._free = np.setdiff1d(np.arange(column_count), self._fixed)
        self._position = np.zeros(column_count, np.int32)  # among the free columns, or among the fixed ones
        self._position[self._free] = np.arange(len(self._free))
        self._position[self._fixed] = np.arange(len(self._fixed))

        # An entry is one nonzero of the model's matrix.
        entry_row = np.repeat(np.arange(row_count), np.diff(matrices.starts))
        entry_position = self._position[matrices.indices]
        is_free = np.isin(matrices.indices, self._free)
        free_per_row = np.bincount(entry_row[is_free], minlength=row_count)
        self._logic_rows = np.flatnonzero(free_per_row == 0)

        is_singleton = free_per_row == 1
        is_singleton[entry_row[is_free & matrices.varies]] = False  # that coefficient could be 0
        self._singleton_entries = np.flatnonzero(is_free & is_singleton[entry_row])
        singleton_columns = entry_position[self._singleton_entries]
        self._singletons = np.column_stack([np.flatnonzero(is_singleton), singleton_columns])  # row and column
        self._implied_bounds = np.zeros((len(self._singletons), 2))  # lower and upper

        self._lp_rows = np.flatnonzero((free_per_row > 0) & ~is_singleton)
        self._lp_entries = np.flatnonzero(is_free & ~is_singleton[entry_row])
        self._lp_starts = np.cumsum([0, *free_per_row[self._lp_rows]]).astype(np.int32)
        self._lp_indices = entry_position[self._lp_entries]
        self.nonzeros = max(len(self._lp_indices), 1)

        self._fixed_entries = np.flatnonzero(~is_free)
        self._fixed_entry_rows = entry_row[self._fixed_entries]
        self._fixed_entry_columns = entry_position[self._fixed_entries]
        self.reset()

    def reset(self) -> None:
        """Forget the basis, so that an episode does not depend on the one before."""
        self._highs: Any = None
        self.starting_basis: highspy.HighsBasis | None = None  # of the first LP after each `load`

    def save_basis(self) -> list[list[int]]:
        """The starting basis as plain numbers, which pickle: the status of each column, and of each row."""
        basis = self.starting_basis
        if basis is None:
            return []
        return [[int(status) for status in statuses] for statuses in (basis.col_status, basis.row_status)]

    def restore_basis(self, saved: list[list[int]]) -> None:
        if not saved:
            return
        column_statuses, row_statuses = saved
        basis = highspy.HighsBasis()
        basis.col_status = [highspy.HighsBasisStatus(status) for status in column_statuses]
        basis.row_status = [highspy.HighsBasisStatus(status) for status in row_statuses]
        basis.valid = True
        basis.alien = False
        self.starting_basis = basis

    def latest_basis(self) -> highspy.HighsBasis:
        """The basis of the last LP that was solved to its optimum."""
        assert self._optimum is not None
        return self._optimum.basis

    def load(self, numbers: Instance, was_on: Commitment) -> None:
        """Take a step's numbers, and the state of the generators before it."""
        self.numbers = numbers
        self.was_on = was_on
        self.work = 0  # since this call: pivots times the LP's nonzeros, which time roughly follows
        self._fixed_coefficients = numbers.coefficients[self._fixed_entries]
        self._singleton_coefficients = numbers.coefficients[self._singleton_entries]
        self._fixed_cost = numbers.cost[self._fixed]
        self._fixed_low, self._fixed_high = numbers.column_low[self._fixed], numbers.column_high[self._fixed]
        self._lp_coefficients = numbers.coefficients[self._lp_entries]
        self._lp_cost = numbers.cost[self._free]
        self._lp_in_highs: Instance | None = None
        self._optimum: _Optimum | None = None

    def binaries(self, on: Commitment) -> Floats:
        """The values of the fixed columns: the commitment, its starts and its stops, in one vector."""
        binaries = np.empty((len(COMMITMENT_VARIABLES), *on.shape))
        _fill_binaries(binaries, on, self.was_on)
        return binaries.ravel()

    def cost_of_differences(self, on: Commitment, other: Commitment) -> float:
        """The cost of the running hours, starts and stops that only one of two commitments has."""
        return float(self._fixed_cost @ abs(self.binaries(on) - self.binaries(other)))

    def price(self, on: Commitment, cutoff: float = np.inf, pins: Pins | None = None) -> float:
        """The least cost with this commitment and these pins. It is infinite if infeasible, or not below `cutoff`."""
        # These three are what `cut` needs to know of this call.
        self._binaries = self.binaries(on)
        self._feasibility_cut: Cut | None = None
        self._solution: Any = None

        pins = pins or {}
        lp = self._remaining_lp(pins)
        if lp is None:
            return np.inf
        highs = self._pass_to_highs(lp)
        highs.setOptionValue("objective_bound", cutoff - lp.offset)
        if self._run() not in _CONCLUSIVE:  # about one warm start in 100,000 ends just outside the tolerances
            highs.clearSolver()
            highs.setOptionValue(_PERTURBATION, 1.0)
            self._run()
            highs.setOptionValue(_PERTURBATION, 0.0)
        status = highs.getModelStatus()
        if status in (_STATUS.kOptimal, _STATUS.kObjectiveBound):  # the duals are feasible at the cutoff too
            self._solution = highs.getSolution()
        cost = lp.offset + highs.getObjectiveValue()
        if status != _STATUS.kOptimal or cost >= cutoff:
            return np.inf
        self._optimum = _Optimum(self._binaries, pins, self._solution, highs.getBasis())
        return cost

    def solve(self, on: Commitment, pins: Pins) -> Floats:
        """All columns of the best solution with this commitment and these pins."""
        latest = self._optimum
        is_solved = latest is not None and latest.pins == pins and np.array_equal(latest.binaries, self.binaries(on))
        if not is_solved and self.price(on, pins=pins) == np.inf:
            raise SolveError("the LP of the chosen commitment has no solution")
        assert self._optimum is not None
        solution = np.zeros(len(self._position))
        solution[self._fixed] = self._optimum.binaries
        solution[self._free] = np.fromiter(self._optimum.solution.col_value, float, len(self._free))
        return solution

    def cut(self) -> Cut | None:
        """What the last `price` proves of all commitments, if anything.

        That is an optimality cut from the LP's duals, or a feasibility cut from the logic rows that were broken.
        """
        if self._solution is None:
            return self._feasibility_cut
        lp = self._lp_in_highs
        assert lp is not None
        duals = np.zeros(len(self.numbers.row_low))
        duals[self._lp_rows] = np.fromiter(self._solution.row_dual, float, len(self._lp_rows))
        reduced_costs = np.fromiter(self._solution.col_dual, float, len(self._free))
        _fill_singleton_duals(
            duals,
            reduced_costs,
            self._singletons,
            self._singleton_coefficients,
            self._implied_bounds,
            lp.column_low,
            lp.column_high,
        )
        slopes = self._fixed_cost - self._fixed_part_of_rows(duals)
        cost = lp.offset + self._highs.getObjectiveValue()
        return Cut(cost - slopes @ self._binaries, slopes)

    def _run(self) -> Any:
        run(self._highs)
        _, pivots = self._highs.getInfoValue("simplex_iteration_count")
        self.work += (_SETUP_PIVOTS + pivots) * self.nonzeros
        return self._highs.getModelStatus()

    def _fixed_part_of_rows(self, row_weights: Floats) -> Floats:
        """Each fixed column's coefficient in a weighted sum of the rows."""
        weighted = self._fixed_coefficients * row_weights[self._fixed_entry_rows]
        return np.asarray(np.bincount(self._fixed_entry_columns, weighted, len(self._fixed)), float)

    def _remaining_lp(self, pins: Pins) -> Instance | None:
        """The LP in the free columns, or None if the commitment breaks its bounds or a logic row."""
        numbers, binaries = self.numbers, self._binaries
        if (binaries < self._fixed_low).any() or (binaries > self._fixed_high).any():
            return None
        fixed_terms = self._fixed_coefficients * binaries[self._fixed_entry_columns]
        fixed_sums = np.bincount(self._fixed_entry_rows, fixed_terms, len(numbers.row_low))
        row_low, row_high = numbers.row_low - fixed_sums, numbers.row_high - fixed_sums
        too_low, too_high = row_low[self._logic_rows] > _ROUNDING, row_high[self._logic_rows] < -_ROUNDING
        if too_low.any() or too_high.any():
            self._feasibility_cut = self._cut_from_broken_rows(too_low, too_high)
            return None

        column_low, column_high = numbers.column_low[self._free], numbers.column_high[self._free]
        coefficients = self._singleton_coefficients
        _fill_implied_bounds(
            self._implied_bounds, column_low, column_high, self._singletons, coefficients, row_low, row_high
        )
        for column, value in pins.items():
            column_low[self._position[column]] = column_high[self._position[column]] = value
        return Instance(
            coefficients=self._lp_coefficients,
            row_low=row_low[self._lp_rows],
            row_high=row_high[self._lp_rows],
            column_low=column_low,
            column_high=column_high,
            cost=self._lp_cost,
            offset=float(numbers.offset + self._fixed_cost @ binaries),
        )

    def _cut_from_broken_rows(self, too_low: NDArray[np.bool_], too_high: NDArray[np.bool_]) -> Cut:
        """Add up the broken logic rows, each written as "at most". Any commitment that breaks the sum is ruled out."""
        signs = np.zeros(len(self.numbers.row_low))
        signs[self._logic_rows] = too_high.astype(float) - too_low
        limit = self.numbers.row_high[signs > 0].sum() - self.numbers.row_low[signs < 0].sum()
        return Cut(-_INFEASIBLE_COST * (limit + _ROUNDING), _INFEASIBLE_COST * self._fixed_part_of_rows(signs))

    def _pass_to_highs(self, lp: Instance) -> Any:
        """Hand HiGHS a step's first LP whole, and later ones by the bounds that differ."""
        if self._highs is None:
            self._highs = new_highs(**_OPTIONS, simplex_iteration_limit=_PIVOTS_PER_ROW * len(lp.row_low))
        highs, before = self._highs, self._lp_in_highs
        if before is None:
            pass_model(highs, self._lp_starts, self._lp_indices, lp._replace(offset=0.0), integer=False)
            if self.starting_basis is not None:
                highs.setBasis(self.starting_basis)
        else:
            columns = np.flatnonzero((lp.column_low != before.column_low) | (lp.column_high != before.column_high))
            highs.changeColsBounds(len(columns), columns, lp.column_low[columns], lp.column_high[columns])
            rows = np.flatnonzero((lp.row_low != before.row_low) | (lp.row_high != before.row_high))
            highs.changeRowsBounds(len(rows), rows, lp.row_low[rows], lp.row_high[rows])
        self._lp_in_highs = lp
        return highs
