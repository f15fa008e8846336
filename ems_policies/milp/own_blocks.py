"""Following a user's own blocks from step to step."""

import operator
from typing import Any

from pyomo.environ import ConcreteModel, Constraint, Expression, Objective, Var

from microgrid_env import InputError
from microgrid_env.plant.spaces import Observation

from .problem import Problem, Update


def has_own_blocks(problem: Problem) -> bool:
    return not all(str(getattr(block, "__module__", None)).startswith("ems_policies.") for block in problem.blocks)


class OwnBlocks:
    """Lets them set their parameters, and refuses any other change, which the model's arrays would not follow."""

    def __init__(self, m: ConcreteModel, updates: list[Update]) -> None:
        self._model = m
        self._updates = updates
        self._parts = self._list_parts()
        self._states = list(map(_state, self._parts))

    def update(self, obs: Observation, last_action: dict[str, Any] | None) -> None:
        for update in self._updates:
            name = getattr(update, "__name__", "each_step")
            try:
                returned = update(obs, last_action)
            except Exception as error:
                raise InputError(f"{name}: raised {type(error).__name__}: {error}") from error
            if returned is not None:
                raise InputError(f"{name}: should set its parameters, as in m.limit_kw[g] = 400, and return nothing")
        if changed := self._first_change():
            advice = "put what changes into a Param with mutable=True"
            raise InputError(f"{changed}: was added, removed or changed after the model was built; {advice}")

    def _list_parts(self) -> list[Any]:
        kinds = (Var, Constraint, Objective, Expression)
        return [part for component in self._model.component_objects(kinds) for part in component.values()]

    def _first_change(self) -> str | None:
        parts = self._list_parts()
        if len(parts) != len(self._parts) or not all(map(operator.is_, parts, self._parts)):
            in_both = set(map(id, parts)) & set(map(id, self._parts))
            return next((part.name for part in parts + self._parts if id(part) not in in_both), "a constraint")
        for part, state in zip(parts, self._states, strict=True):
            if not all(map(operator.is_, _state(part), state)):  # To Pyomo, == would make an expression.
                return str(part.name)
        return None


def _state(part: Any) -> tuple[Any, ...]:
    if part.is_variable_type():
        return part.fixed and part.value, part._lb, part._ub, part._domain
    return part.active, part.expr
