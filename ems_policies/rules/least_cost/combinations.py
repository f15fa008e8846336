"""Finding the cheapest combination of generators: exactly in a fleet of usual size, and by local search beyond."""

from typing import NamedTuple

import numpy as np

from microgrid_env.horizon import Floats, Ints
from microgrid_env.jit import NONE, hot, jit
from microgrid_env.plant.queries import PlantRules

from ..merit import Situation
from .costing import OFF, ON, OPEN, Costing, cost_per_hour

MOST_SEARCHED_IN_FULL = 12  # generators that are free to switch; at worst, each one more doubles the time
_LEAST_GAIN = 1e-9  # of the cost, so that rounding does not choose between equals


class Search(NamedTuple):
    """Working space, with a place for each generator."""

    order: Ints  # the generators' indices, largest first, since deciding those tightens the bound most
    models: Ints  # generators whose settings are all alike have the same number
    free: Ints  # the indices of those that are free to switch, in that order
    states: Ints  # the combination in hand


def new_search(rules: PlantRules) -> Search:
    count = rules.plant.generators
    settings = rules.plant.units[:count].tolist()
    return Search(
        order=np.argsort(-rules.max_kw, kind="stable"),
        models=np.array([settings.index(unit) for unit in settings], np.int64),
        free=np.zeros(count, np.int64),
        states=np.zeros(count, np.int64),
    )


@hot
def _is_cheaper(cost: float, best_cost: float) -> bool:
    return cost + _LEAST_GAIN * abs(cost) < best_cost


@hot
def _switch(states: Ints, g: int) -> None:
    states[g] = OFF if states[g] == ON else ON


@hot
def _has_idle_twin(costing: Costing, now: Situation, search: Search, g: int, decided: Ints) -> bool:
    """Whether a unit just like g has been left off. Running g in its place would repeat a combination."""
    for other in decided:
        is_alike = search.models[other] == search.models[g] and now.generators[other].was_on == now.generators[g].was_on
        arrives_with_it = costing.seconds_to_bus[other] == costing.seconds_to_bus[g]
        if is_alike and arrives_with_it and search.states[other] == OFF:
            return True
    return False


@jit
def _branch_and_bound(on: Floats, costing: Costing, now: Situation, search: Search, free: Ints) -> None:
    """Decide the free units depth first, each on and then off. Leave a branch whose bound is no better than `on`."""
    states = search.states
    best_cost = cost_per_hour(costing, now, states)
    for g in free:
        states[g] = OPEN
    depth = 0
    while depth >= 0:
        g = free[depth]
        if states[g] == OFF:  # both ways have been tried
            states[g] = OPEN
            depth -= 1
            continue
        _switch(states, g)
        if states[g] == ON and _has_idle_twin(costing, now, search, g, free[:depth]):
            continue
        cost = cost_per_hour(costing, now, states)
        if not _is_cheaper(cost, best_cost):
            continue
        if depth + 1 < len(free):
            depth += 1
        else:
            best_cost = cost
            for unit in free:
                on[unit] = states[unit] == ON


@jit
def _best_switch(costing: Costing, now: Situation, states: Ints, units: Ints, best_cost: float) -> tuple[int, float]:
    """Which of these units it is cheapest to switch over, and the cost then. `NONE` if none beats `best_cost`."""
    best = NONE
    for g in units:
        _switch(states, g)
        cost = cost_per_hour(costing, now, states)
        _switch(states, g)
        if _is_cheaper(cost, best_cost):
            best, best_cost = g, cost
    return best, best_cost


@jit
def _search_locally(on: Floats, costing: Costing, now: Situation, states: Ints, free: Ints) -> None:
    """Switch one unit over, or else two, for as long as that lowers the cost."""
    cost = cost_per_hour(costing, now, states)
    has_gained = True
    while has_gained:
        g, cost = _best_switch(costing, now, states, free, cost)
        has_gained = g != NONE
        if has_gained:
            _switch(states, g)
            continue
        for i, first in enumerate(free):
            _switch(states, first)
            second, cost = _best_switch(costing, now, states, free[i + 1 :], cost)
            if second == NONE:
                _switch(states, first)
            else:
                _switch(states, second)
                has_gained = True
    for g in free:
        on[g] = states[g] == ON


@jit
def choose(on: Floats, costing: Costing, now: Situation, search: Search) -> None:
    """Replace a legal commitment with the cheapest, if any is cheaper. `search.states` then holds it too."""
    count = 0
    for g in search.order:
        search.states[g] = ON if on[g] else OFF
        if now.generators[g].may_run and not now.generators[g].must_run:
            search.free[count] = g
            count += 1
    if count > MOST_SEARCHED_IN_FULL:
        _search_locally(on, costing, now, search.states, search.free[:count])
    elif count > 0:
        _branch_and_bound(on, costing, now, search, search.free[:count])
    for g in range(len(on)):
        search.states[g] = ON if on[g] else OFF
