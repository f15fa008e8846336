"""The LP that is left of the model once the commitment is fixed."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from microgrid_env.horizon import Floats

from ..milp.matrices import Instance, Matrices
from .highs import new_highs, pass_model, run

Commitment = NDArray[np.bool_]  # (G, 37)


class Pricer:
    """Prices one commitment after another on a warm HiGHS.

    The commitment's columns move to the right-hand side. Rows with no other column are checked directly,
    and rows with one become its bounds, which halves the LP.
    """

    def __init__(self, matrices: Matrices) -> None:
        self._matrices = matrices
        self._fixed = np.concatenate([matrices.columns(name).ravel() for name in ("on", "start", "stop")])
        columns, rows = len(matrices.cost), len(matrices.starts) - 1
        self._free = np.setdiff1d(np.arange(columns), self._fixed)
        self._position = np.full(columns, -1, np.int32)
        self._position[self._free] = np.arange(len(self._free))

        row_of = np.repeat(np.arange(rows), np.diff(matrices.starts))
        is_free = self._position[matrices.indices] >= 0
        counts = np.bincount(row_of[is_free], minlength=rows)
        self._logic_rows, self._bound_rows = np.flatnonzero(counts == 0), np.flatnonzero(counts == 1)
        self._rows = np.flatnonzero(counts > 1)
        self._bound_entries = np.flatnonzero(is_free & (counts[row_of] == 1))
        self._bounded = self._position[matrices.indices[self._bound_entries]]
        self._entries = np.flatnonzero(is_free & (counts[row_of] > 1))
        self._starts = np.cumsum([0, *counts[self._rows]]).astype(np.int32)
        self._indices = self._position[matrices.indices[self._entries]]
        self._whole = sparse.csr_array((np.zeros(len(row_of)), matrices.indices, matrices.starts), (rows, columns))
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

    def load(self, numbers: Instance, was_on: Commitment) -> None:
        """Take this step's numbers."""
        self.numbers, self._was_on = numbers, was_on
        self._whole.data[:] = numbers.coefficients
        self._loaded: Instance | None = None

    def price(self, on: Commitment, cutoff: float = np.inf, pins: dict[int, float] | None = None) -> float:
        """The least cost with this commitment, and `pins` fixed. Infinite if illegal, or above `cutoff`."""
        x = self._place(on)
        lp = self._reduce(x, pins or {})
        if lp is None:
            return np.inf
        if self._highs is None:
            self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
        highs, fixed_cost = self._highs, float(self._matrices.cost @ x)
        if self._loaded is None:
            pass_model(highs, self._matrices.cost[self._free], self._starts, self._indices, lp, 0)
            if self._basis is not None:
                highs.setBasis(self._basis)
        else:
            was = self._loaded
            i = np.flatnonzero((lp.column_low != was.column_low) | (lp.column_high != was.column_high))
            highs.changeColsBounds(len(i), i, lp.column_low[i], lp.column_high[i])
            i = np.flatnonzero((lp.row_low != was.row_low) | (lp.row_high != was.row_high))
            highs.changeRowsBounds(len(i), i, lp.row_low[i], lp.row_high[i])
        self._loaded, self._x = lp, x
        highs.setOptionValue("objective_bound", cutoff - fixed_cost)
        solved = run(highs)
        if not solved and highs.getModelStatus() != highspy.HighsModelStatus.kObjectiveBound:
            highs.clearSolver()  # about one warm start in 100,000 ends just outside the tolerances
            solved = run(highs)
        return fixed_cost + highs.getObjectiveValue() if solved else np.inf

    def solution(self) -> Floats:
        """All columns of the commitment priced last."""
        assert self._highs is not None
        self._x[self._free] = self._highs.getSolution().col_value
        return self._x

    def keep_basis(self) -> None:
        """Start the next step's LP from the one solved last."""
        self._basis = self._highs.getBasis()

    def _place(self, on: Commitment) -> Floats:
        """A vector of all columns, with the commitment, its starts and its stops filled in."""
        x = np.zeros(len(self._matrices.cost))
        before = np.column_stack([self._was_on, on[:, :-1]])
        x[self._fixed] = np.concatenate([on, on & ~before, before & ~on], axis=None)
        return x

    def _reduce(self, x: Floats, pins: dict[int, float]) -> Instance | None:
        numbers, fixed = self.numbers, self._fixed
        moved = self._whole @ x
        low, high = numbers.row_low - moved, numbers.row_high - moved
        in_bounds = (numbers.column_low[fixed] <= x[fixed]) & (x[fixed] <= numbers.column_high[fixed])
        if not in_bounds.all() or (low[self._logic_rows] > 1e-9).any() or (high[self._logic_rows] < -1e-9).any():
            return None
        column_low, column_high = numbers.column_low[self._free], numbers.column_high[self._free]
        ends = np.array([low[self._bound_rows], high[self._bound_rows]]) / numbers.coefficients[self._bound_entries]
        np.maximum.at(column_low, self._bounded, ends.min(axis=0))
        np.minimum.at(column_high, self._bounded, ends.max(axis=0))
        for column, number in pins.items():
            column_low[self._position[column]] = column_high[self._position[column]] = number
        coefficients = numbers.coefficients[self._entries]
        return Instance(coefficients, low[self._rows], high[self._rows], column_low, column_high)
