"""The Pyomo model as arrays that follow its parameters, so that no step rebuilds or walks it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.environ import ConcreteModel, Constraint, Param, Var, value
from pyomo.repn import generate_standard_repn
from scipy import sparse

from microgrid_env.horizon import Floats

from .problem import Values


class Instance(NamedTuple):
    """The numbers of one solve."""

    coefficients: Floats  # row by row
    row_low: Floats
    row_high: Floats
    column_low: Floats
    column_high: Floats


class Matrices:
    """Minimise `cost` · x. Every number of an `Instance` is an affine function of the model's parameters."""

    def __init__(self, m: ConcreteModel) -> None:
        self.variables = list(m.component_data_objects(Var))
        column = {id(variable): i for i, variable in enumerate(self.variables)}
        self.integer = np.array([variable.is_integer() for variable in self.variables])
        self._columns = {part.name: _positions(part, column) for part in m.component_objects(Var)}

        objective = generate_standard_repn(m.total_cost.expr)
        self.cost = np.zeros(len(column))
        self.cost[[column[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs

        coefficients, low, high, indices, starts = [], [], [], [], [0]
        for constraint in m.component_data_objects(Constraint):
            lower, body, upper = constraint.to_bounded_expression()
            row = generate_standard_repn(body, compute_values=False, quadratic=False)
            coefficients += row.linear_coefs
            indices += [column[id(variable)] for variable in row.linear_vars]
            starts.append(len(indices))
            low.append(-np.inf if lower is None else lower - row.constant)
            high.append(np.inf if upper is None else upper - row.constant)
        self.indices, self.starts = np.array(indices, np.int32), np.array(starts, np.int32)

        # The declared bounds: Pyomo's `lower` would wrap them in a max() with the domain's.
        column_low = [0.0 if v._lb is None else v._lb for v in self.variables]
        column_high = [(1.0 if v.is_binary() else np.inf) if v._ub is None else v._ub for v in self.variables]
        parts = (coefficients, low, high, column_low, column_high)
        self._splits = np.cumsum([0, *map(len, parts)]).tolist()
        self._names = [parameter.name for parameter in m.component_objects(Param)]
        parameters = [item for name in self._names for item in m.component(name).values()]
        self._constant, self._slopes = _affine([number for part in parts for number in part], parameters)

    def columns(self, name: str) -> NDArray[np.intp]:
        """Where a variable's entries are in x, in an array indexed like it. -1 marks one that doesn't exist."""
        return self._columns[name]

    def instance(self, values: Values) -> Instance:
        numbers = self._constant + self._slopes @ np.concatenate(
            [[], *(values[name] for name in self._names)], axis=None
        )
        return Instance._make(numbers[self._splits[i] : self._splits[i + 1]] for i in range(5))


def _positions(variable: Var, column: dict[int, int]) -> NDArray[np.intp]:
    dimensions = variable.dim() if isinstance(variable.dim(), int) else 1  # unknown for an empty range
    indices = np.array(list(variable), int).reshape(len(variable), dimensions)
    positions = np.full(indices.max(axis=0, initial=-1) + 1, -1)
    positions[tuple(indices.T)] = [column[id(item)] for item in variable.values()]
    return positions


def _affine(expressions: list[Any], parameters: list[Any]) -> tuple[Floats, sparse.csr_array]:
    """Write the expressions as constant + slopes · parameters, and refuse any that are not of that form."""
    position = {id(parameter): i for i, parameter in enumerate(parameters)}
    for parameter in parameters:
        parameter.value = 0.0
    constant = np.array([value(expression) for expression in expressions], float)
    entries = {}
    varying = [(i, e) for i, e in enumerate(expressions) if not isinstance(e, int | float)]
    for i, expression in varying:
        for parameter in identify_mutable_parameters(expression):
            parameter.value = 1.0
            entries[i, position[id(parameter)]] = value(expression) - constant[i]
            parameter.value = 0.0
    rows, columns = np.array(list(entries), int).reshape(-1, 2).T
    slopes = sparse.csr_array((list(entries.values()), (rows, columns)), shape=(len(constant), len(parameters)))

    probe = 2 + np.sin(np.arange(len(parameters)))
    for parameter, number in zip(parameters, probe.tolist(), strict=True):
        parameter.value = number
    if not np.allclose((constant + slopes @ probe)[[i for i, _ in varying]], [value(e) for _, e in varying]):
        raise NotImplementedError("a coefficient or bound of the model is not affine in its parameters")
    return constant, slopes
