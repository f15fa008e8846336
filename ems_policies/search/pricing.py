"""The LP that is left of the model once the commitment is fixed."""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from microgrid_env.compiled import jit
from microgrid_env.horizon import Floats, Ints

from ..milp.matrices import Instance, Matrices
from .highs import SolveError, new_highs, pass_model, run

Commitment = NDArray[np.bool_]  # (G, 37)

_ROUNDING = 1e-9
_FORBIDDING = 1e15  # a cost that no plan reaches
_SETUP_PIVOTS = 15  # as long as a solve takes before its first pivot
_STATUS = highspy.HighsModelStatus
_ANSWERS = (_STATUS.kOptimal, _STATUS.kObjectiveBound, _STATUS.kInfeasible)

_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
# Steepest edges and true costs take half the pivots of Devex with perturbed costs.
_OPTIONS = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 2, _PERTURBATION: 0.0}
_PIVOTS_PER_ROW = 20  # a solve that takes more is cycling, and begins again with perturbed costs


class Plane(NamedTuple):
    """No commitment costs less than `level` + `slopes` · `switches(commitment)`."""

    level: float
    slopes: Floats

    def at(self, switches: Floats) -> float:
        return float(self.level + self.slopes @ switches)


class _Solved(NamedTuple):
    switches: Floats
    pins: dict[int, float]
    found: Any  # HiGHS's solution
    basis: Any


@jit
def _fill_switches(switches: Floats, on: Commitment, was_on: Commitment) -> None:
    for g in range(len(on)):
        before = was_on[g]
        for h, now in enumerate(on[g]):
            switches[0, g, h], switches[1, g, h], switches[2, g, h] = now, now and not before, before and not now
            before = now


@jit
def _tighten(
    column_low: Floats, column_high: Floats, singles: Ints, factors: Floats, bounds: Floats, low: Floats, high: Floats
) -> None:
    """Turn rows with a single column into its bounds. `singles` has each one's row and column."""
    for i, (row, column) in enumerate(singles):
        one, other = low[row] / factors[i], high[row] / factors[i]
        bounds[i, 0], bounds[i, 1] = min(one, other), max(one, other)
        column_low[column] = max(column_low[column], bounds[i, 0])
        column_high[column] = min(column_high[column], bounds[i, 1])


@jit
def _fill_bound_duals(
    duals: Floats, reduced: Floats, singles: Ints, factors: Floats, bounds: Floats, low: Floats, high: Floats
) -> None:
    """A column's reduced cost is the dual of the row that set its binding bound, or of the first such row."""
    for i, (row, column) in enumerate(singles):
        if bounds[i, 0] == low[column] if reduced[column] > 0 else bounds[i, 1] == high[column]:
            duals[row], reduced[column] = reduced[column] / factors[i], 0.0


class Pricer:
    """Prices one commitment after another on a warm HiGHS.

    The commitment's columns move to the right-hand side. Rows with no other column are checked directly,
    and rows with one become its bounds, which halves the LP.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self._fixed = np.concatenate([matrices.columns(name).ravel() for name in ("on", "start", "stop")])
        columns, rows = len(matrices.variables), len(matrices.starts) - 1
        self._free = np.setdiff1d(np.arange(columns), self._fixed)
        self._position = np.zeros(columns, np.int32)  # among the free columns, or among the fixed ones
        self._position[self._free] = np.arange(len(self._free))
        self._position[self._fixed] = np.arange(len(self._fixed))

        row_of = np.repeat(np.arange(rows), np.diff(matrices.starts))
        is_free = np.isin(matrices.indices, self._free)
        counts = np.bincount(row_of[is_free], minlength=rows)
        is_bound = counts == 1
        is_bound[row_of[is_free & matrices.varies]] = False  # that coefficient could be 0
        self._logic_rows, bound_rows = np.flatnonzero(counts == 0), np.flatnonzero(is_bound)
        self._rows = np.flatnonzero((counts > 0) & ~is_bound)
        self._bound_entries = np.flatnonzero(is_free & is_bound[row_of])
        self._singles = np.column_stack([bound_rows, self._position[matrices.indices[self._bound_entries]]])
        self._bounds = np.zeros((len(bound_rows), 2))  # that each of these rows puts on its column
        self._entries = np.flatnonzero(is_free & ~is_bound[row_of])
        self._starts = np.cumsum([0, *counts[self._rows]]).astype(np.int32)
        self._indices = self._position[matrices.indices[self._entries]]
        self.size = max(len(self._indices), 1)

        self._link_entries = np.flatnonzero(~is_free)  # the commitment's part of each row
        self._link_rows = row_of[self._link_entries]
        self._link_columns = self._position[matrices.indices[self._link_entries]]
        self.reset()

    def reset(self) -> None:
        """Forget the basis, so that an episode does not depend on the one before."""
        self._highs: Any = None
        self._basis: Any = None

    def save_basis(self) -> list[list[int]]:
        """The basis as plain numbers, which pickle."""
        parts = [] if self._basis is None else [self._basis.col_status, self._basis.row_status]
        return [[int(status) for status in part] for part in parts]

    def restore_basis(self, saved: list[list[int]]) -> None:
        if saved:
            self._basis = basis = highspy.HighsBasis()
            basis.col_status, basis.row_status = ([highspy.HighsBasisStatus(n) for n in part] for part in saved)
            basis.valid, basis.alien = True, False

    def keep_basis(self) -> None:
        """Start the next step's LP from the one solved last."""
        assert self._kept is not None
        self._basis = self._kept.basis

    def load(self, numbers: Instance, was_on: Commitment) -> None:
        """Take this step's numbers."""
        self.numbers, self.was_on = numbers, was_on
        self.work = 0  # since then: pivots times the LP's size, which time roughly follows
        self._links, self._factors = (numbers.coefficients[own] for own in (self._link_entries, self._bound_entries))
        self._loaded: Instance | None = None
        self._kept: _Solved | None = None

    def switches(self, on: Commitment) -> Floats:
        """The commitment, its starts and its stops, in one vector."""
        switches = np.empty((3, *on.shape))
        _fill_switches(switches, on, self.was_on)
        return switches.ravel()

    def price(self, on: Commitment, cutoff: float = np.inf, pins: dict[int, float] | None = None) -> float:
        """The least cost with this commitment, and `pins` fixed. Infinite if illegal, or above `cutoff`."""
        self._switches = self.switches(on)
        self._plane: Plane | None = None
        self._found: Any = None
        pins = pins or {}
        lp = self._reduce(pins)
        if lp is None:
            return np.inf
        highs = self._update(lp)
        highs.setOptionValue("objective_bound", cutoff - lp.offset)
        if self._run() not in _ANSWERS:  # about one warm start in 100,000 ends just outside the tolerances
            highs.clearSolver()
            highs.setOptionValue(_PERTURBATION, 1.0)
            self._run()
            highs.setOptionValue(_PERTURBATION, 0.0)
        status = highs.getModelStatus()
        if status in (_STATUS.kOptimal, _STATUS.kObjectiveBound):
            self._found = highs.getSolution()
        cost = lp.offset + highs.getObjectiveValue()
        if status != _STATUS.kOptimal or cost >= cutoff:
            return np.inf
        self._kept = _Solved(self._switches, pins, self._found, highs.getBasis())
        return cost

    def solve(self, on: Commitment, pins: dict[int, float]) -> Floats:
        """All columns of the best solution with this commitment, and `pins` fixed."""
        known = self._kept and self._kept.pins == pins and np.array_equal(self._kept.switches, self.switches(on))
        if not known and self.price(on, pins=pins) == np.inf:
            raise SolveError("the LP of the chosen commitment has no solution")
        assert self._kept is not None
        x = np.zeros(len(self._position))
        x[self._fixed] = self._kept.switches
        x[self._free] = self._kept.found.col_value
        return x

    def plane(self) -> Plane | None:
        """What the last pricing proves of all other commitments: by the LP's duals, or by the rule that it broke."""
        if self._found is None:
            return self._plane
        assert self._loaded is not None
        found, lp = self._found, self._loaded
        duals = np.zeros(len(self.numbers.row_low))
        duals[self._rows] = np.fromiter(found.row_dual, float, len(self._rows))
        reduced = np.fromiter(found.col_dual, float, len(self._free))
        _fill_bound_duals(duals, reduced, self._singles, self._factors, self._bounds, lp.column_low, lp.column_high)
        slopes = self.numbers.cost[self._fixed] - self._weigh(duals)
        return Plane(lp.offset + self._highs.getObjectiveValue() - slopes @ self._switches, slopes)

    def _run(self) -> Any:
        run(self._highs)
        self.work += (_SETUP_PIVOTS + self._highs.getInfoValue("simplex_iteration_count")[1]) * self.size
        return self._highs.getModelStatus()

    def _weigh(self, weights: Floats) -> Floats:
        """The commitment's part of a weighted sum of the rows."""
        sums = np.bincount(self._link_columns, self._links * weights[self._link_rows], len(self._fixed))
        return np.asarray(sums, float)

    def _reduce(self, pins: dict[int, float]) -> Instance | None:
        numbers, switches = self.numbers, self._switches
        if (switches < numbers.column_low[self._fixed]).any() or (switches > numbers.column_high[self._fixed]).any():
            return None
        moved = np.bincount(self._link_rows, self._links * switches[self._link_columns], len(numbers.row_low))
        low, high = numbers.row_low - moved, numbers.row_high - moved
        too_low, too_high = low[self._logic_rows] > _ROUNDING, high[self._logic_rows] < -_ROUNDING
        if too_low.any() or too_high.any():
            weights = np.zeros(len(low))
            weights[self._logic_rows] = too_high * 1.0 - too_low
            limit = numbers.row_high[weights > 0].sum() - numbers.row_low[weights < 0].sum()
            self._plane = Plane(-_FORBIDDING * (limit + _ROUNDING), _FORBIDDING * self._weigh(weights))
            return None
        column_low, column_high = numbers.column_low[self._free], numbers.column_high[self._free]
        _tighten(column_low, column_high, self._singles, self._factors, self._bounds, low, high)
        for column, number in pins.items():
            column_low[self._position[column]] = column_high[self._position[column]] = number
        offset = numbers.offset + numbers.cost[self._fixed] @ switches
        rows = numbers.coefficients[self._entries], low[self._rows], high[self._rows]
        return Instance(*rows, column_low, column_high, numbers.cost[self._free], float(offset))

    def _update(self, lp: Instance) -> Any:
        """Hand HiGHS a step's first LP whole, and later ones by the bounds that differ."""
        if self._highs is None:
            self._highs = new_highs(**_OPTIONS, simplex_iteration_limit=_PIVOTS_PER_ROW * len(lp.row_low))
        highs, was = self._highs, self._loaded
        if was is None:
            pass_model(highs, self._starts, self._indices, lp._replace(offset=0.0), 0)
            if self._basis is not None:
                highs.setBasis(self._basis)
        else:
            i = np.flatnonzero((lp.column_low != was.column_low) | (lp.column_high != was.column_high))
            highs.changeColsBounds(len(i), i, lp.column_low[i], lp.column_high[i])
            i = np.flatnonzero((lp.row_low != was.row_low) | (lp.row_high != was.row_high))
            highs.changeRowsBounds(len(i), i, lp.row_low[i], lp.row_high[i])
        self._loaded = lp
        return highs
