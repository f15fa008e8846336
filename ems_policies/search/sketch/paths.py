"""Reading commitments off the labels of the dynamic programme."""

import numpy as np

from microgrid_env.compiled import jit
from microgrid_env.horizon import HORIZON, Floats, Ints

from .fleet import Fleet
from .labels import Lattice, switching_cost

# Of `energy_price`, when a detour rejoins the best path: energy that it lacks may be dear, and spare energy useless.
_LACKING, _SPARE = 1.5, 0.4


@jit
def _trace(lattice: Lattice, layer: int, index: int, masks: Ints) -> None:
    for h in range(layer, 0, -1):
        label = lattice.labels[h, index]
        masks[h - 1] = label.mask
        index = label.parent


@jit
def _dearest_detour(costs: Floats) -> int:
    worst = 1
    for row in range(2, len(costs)):
        if costs[row] > costs[worst]:
            worst = row
    return worst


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
        own = labels[h, index]
        regret, chosen = np.inf, -1
        for i in range(lattice.counts[h]):
            other = labels[h, i]
            if h == HORIZON:
                extra = other.score - own.score
            elif (other.mask ^ masks[0, h]) & other.locked:
                extra = np.inf
            else:
                lacking_kwh = own.stored_kwh - other.stored_kwh
                price = fleet.energy_price * (_LACKING if lacking_kwh > 0 else _SPARE)
                extra = other.cost - own.cost + price * lacking_kwh
                extra += switching_cost(fleet, other.mask, masks[0, h]) - switching_cost(fleet, own.mask, masks[0, h])
            if extra < regret and other.mask != own.mask:
                regret, chosen = extra, i
            if i + 1 < lattice.counts[h] and labels[h, i + 1].mask == other.mask:
                continue  # one detour for each set of units
            worst = _dearest_detour(costs)
            if regret < costs[worst]:
                costs[worst] = regret
                for later in range(h, HORIZON):
                    masks[worst, later] = masks[0, later]
                _trace(lattice, h, chosen, masks[worst])
            regret = np.inf
        index = own.parent
