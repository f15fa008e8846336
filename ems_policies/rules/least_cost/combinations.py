"""Finding the cheapest combination of generators: exactly in a fleet of usual size, and by local search beyond."""

import numpy as np

from microgrid_env.horizon import Floats, Ints
from microgrid_env.jit import NONE, Struct, hot, jit
from microgrid_env.plant.queries import PlantRules

from ..merit import Situation
from .costing import OFF, ON, OPEN, Costing, cost_per_hour

MOST_SEARCHED_IN_FULL = 12  # generators that are free to switch; at worst, each one more doubles the time
_MOST_PAIRED = 20  # of those that run, and as many that stand: all pairs would take a time that grows with the cube
_LEAST_GAIN = 1e-9  # of the cost, so that rounding does not choose between equals


class Search(Struct):
    """Working space, with a place for each generator."""

    order: Ints  # the generators' indices, largest first, since deciding those tightens the bound most
    by_price: Ints  # the same, cheapest at full load first
    models: Ints  # generators whose settings are all alike have the same number
    free: Ints  # the indices of those that are free to switch, in that order
    states: Ints  # the combination in hand
    regrets: Floats  # in a large fleet: what switching each unit alone would add to the cost
    paired: Ints  # and the units that are tried in pairs


def new_search(rules: PlantRules) -> Search:
    count = rules.plant.generators
    units = rules.plant.units[:count]
    return Search(
        order=np.argsort(-rules.max_kw, kind="stable"),
        by_price=np.argsort(units["cost_per_kwh"] + units["running_cost_per_hour"] / rules.max_kw, kind="stable"),
        models=rules.models,
        free=np.zeros(count, np.int64),
        states=np.zeros(count, np.int64),
        regrets=np.zeros(count),
        paired=np.zeros(count, np.int64),
    )


@hot
def _is_cheaper(cost: float, best_cost: float) -> bool:
    return cost + _LEAST_GAIN * abs(cost) < best_cost


@hot
def _is_free(now: Situation, g: int) -> bool:
    return now.generators[g].may_run > 0 and not now.generators[g].must_run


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
def _switch_singly(costing: Costing, now: Situation, search: Search, free: Ints, cost: float) -> float:
    """Switch each unit that gains by it, in the order of what each would gain alone. Returns the new cost."""
    states, regrets = search.states, search.regrets
    for g in free:
        _switch(states, g)
        regrets[g] = cost_per_hour(costing, now, states) - cost
        _switch(states, g)
    while True:
        best = free[0]
        for g in free:
            best = g if regrets[g] < regrets[best] else best
        if not regrets[best] < 0:
            return cost
        regrets[best] = 0.0
        _switch(states, best)
        new_cost = cost_per_hour(costing, now, states)
        if _is_cheaper(new_cost, cost):
            cost = new_cost
        else:
            _switch(states, best)


@jit
def _list_paired(search: Search, now: Situation) -> int:
    """The dearest free units that run, and the cheapest that stand. Returns their number."""
    count = 0
    for state in (ON, OFF):
        last = count + _MOST_PAIRED
        for g in search.by_price[:: -1 if state == ON else 1]:
            if count < last and search.states[g] == state and _is_free(now, g):
                search.paired[count] = g
                count += 1
    return count


@jit
def _search_locally(on: Floats, costing: Costing, now: Situation, search: Search, free: Ints) -> None:
    """Switch one unit over, or else two, for as long as that lowers the cost."""
    states = search.states
    cost, earlier_cost = cost_per_hour(costing, now, states), np.nan
    while cost != earlier_cost:
        earlier_cost = cost
        cost = _switch_singly(costing, now, search, free, cost)
        if cost != earlier_cost:
            continue
        paired = search.paired[: _list_paired(search, now)]
        for i, first in enumerate(paired):
            _switch(states, first)
            second, cost = _best_switch(costing, now, states, paired[i + 1 :], cost)
            _switch(states, first if second == NONE else second)
    for g in free:
        on[g] = states[g] == ON


@jit
def choose(on: Floats, costing: Costing, now: Situation, search: Search) -> None:
    """Replace a legal commitment with the cheapest, if any is cheaper. `search.states` then holds it too."""
    count = 0
    for g in search.order:
        search.states[g] = ON if on[g] else OFF
        if _is_free(now, g):
            search.free[count] = g
            count += 1
    if count > MOST_SEARCHED_IN_FULL:
        _search_locally(on, costing, now, search, search.free[:count])
    elif count > 0:
        _branch_and_bound(on, costing, now, search, search.free[:count])
    for g in range(len(on)):
        search.states[g] = ON if on[g] else OFF
