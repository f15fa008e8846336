"""Reading commitments off the labels of the dynamic programme."""

import numpy as np

from microgrid_env.compiled import jit
from microgrid_env.horizon import HORIZON, Floats, Ints

from .labels import Lattice, switching_cost
from .points import Fleet


@jit
def _trace(lattice: Lattice, layer: int, index: int, masks: Ints) -> None:
    for h in range(layer, 0, -1):
        masks[h - 1], index = lattice.labels[h, index].mask, lattice.labels[h, index].parent


@jit
def best_paths(fleet: Fleet, lattice: Lattice, masks: Ints, costs: Floats) -> None:
    """The best path in row 0 and its estimated cost, then the best detours from it, with their regret.

    A detour is any label's own path up to some interval, followed by the rest of the best path.
    """
    labels, index = lattice.labels, -1
    for row in range(len(costs)):
        costs[row] = np.inf
    for i in range(lattice.counts[HORIZON]):
        if labels[HORIZON, i].score < costs[0]:
            index, costs[0] = i, labels[HORIZON, i].score
    if index < 0:
        return
    _trace(lattice, HORIZON, index, masks[0])
    for h in range(HORIZON, 0, -1):
        own, regret, chosen = labels[h, index], np.inf, -1
        for i in range(lattice.counts[h]):
            other = labels[h, i]
            if h == HORIZON:
                extra = other.score - own.score
            elif (other.mask ^ masks[0, h]) & other.locked:
                extra = np.inf
            else:
                lacking_kwh = own.stored_kwh - other.stored_kwh
                extra = other.cost - own.cost + fleet.energy_price * lacking_kwh * (1.5 if lacking_kwh > 0 else 0.4)
                extra += switching_cost(fleet, other.mask, masks[0, h]) - switching_cost(fleet, own.mask, masks[0, h])
            if extra < regret and other.mask != own.mask:
                regret, chosen = extra, i
            if i + 1 < lattice.counts[h] and labels[h, i + 1].mask == other.mask:
                continue  # one detour for each set of units
            worst = 1
            for row in range(2, len(costs)):
                worst = row if costs[row] > costs[worst] else worst
            if regret < costs[worst]:
                costs[worst] = regret
                for later in range(h, HORIZON):
                    masks[worst, later] = masks[0, later]
                _trace(lattice, h, chosen, masks[worst])
            regret = np.inf
        index = own.parent
