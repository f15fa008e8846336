"""Reading commitments off the labels of the dynamic programme."""

from typing import Any

import numpy as np

from microgrid_env.horizon import HORIZON, Floats, Ints
from microgrid_env.jit import hot, jit

from .fleet import Fleet
from .lattice import Lattice, switching_cost

BEST = 0  # the row of the best path; the alternatives follow it

# Factors on `energy_price`, where an alternative rejoins the best path with another amount in store.
_LACKING_ENERGY_FACTOR = 1.5  # energy that it lacks may be dear to replace
_SPARE_ENERGY_FACTOR = 0.4  # and spare energy may be useless


@jit
def _trace(lattice: Lattice, layer: int, index: int, masks: Ints) -> None:
    """Write the masks of the path that leads to one label."""
    for h in range(layer, 0, -1):
        label = lattice.labels[h, index]
        masks[h - 1] = label.mask
        index = label.parent


@jit
def _dearest_alternative(costs: Floats) -> int:
    dearest = BEST + 1
    for row in range(dearest + 1, len(costs)):
        if costs[row] > costs[dearest]:
            dearest = row
    return dearest


@hot
def _extra_cost_of_rejoining(fleet: Fleet, label: Any, on_best_path: Any, next_mask: int) -> float:
    """Estimate how much more it costs to go on along the best path from `label`, in place of that path's label."""
    if (label.mask ^ next_mask) & label.locked:
        return np.inf
    lacking_kwh = on_best_path.stored_kwh - label.stored_kwh
    price = fleet.energy_price * (_LACKING_ENERGY_FACTOR if lacking_kwh > 0 else _SPARE_ENERGY_FACTOR)
    extra_switching = switching_cost(fleet, label.mask, next_mask) - switching_cost(fleet, on_best_path.mask, next_mask)
    return label.cost - on_best_path.cost + price * lacking_kwh + extra_switching


@jit
def fill_best_paths(fleet: Fleet, lattice: Lattice, masks: Ints, costs: Floats) -> None:
    """Write the best path and its estimated cost in row `BEST`, and then alternatives with their extra costs.

    An alternative is the path to any other label, followed by the rest of the best path. A row that is left unused has
    an infinite cost.
    """
    labels = lattice.labels
    for row in range(len(costs)):
        costs[row] = np.inf
    index = -1
    for i in range(lattice.counts[HORIZON]):
        if labels[HORIZON, i].score < costs[BEST]:
            index, costs[BEST] = i, labels[HORIZON, i].score
    if index < 0:
        return
    _trace(lattice, HORIZON, index, masks[BEST])

    for h in range(HORIZON, 0, -1):
        on_best_path = labels[h, index]
        chosen, least_extra_cost = -1, np.inf  # among the labels of one mask, which give one alternative between them
        for i in range(lattice.counts[h]):
            label = labels[h, i]
            if h == HORIZON:
                extra_cost = label.score - on_best_path.score
            else:
                extra_cost = _extra_cost_of_rejoining(fleet, label, on_best_path, masks[BEST, h])
            if extra_cost < least_extra_cost and label.mask != on_best_path.mask:
                chosen, least_extra_cost = i, extra_cost
            is_last_of_mask = i + 1 == lattice.counts[h] or labels[h, i + 1].mask != label.mask
            if is_last_of_mask:
                row = _dearest_alternative(costs)
                if least_extra_cost < costs[row]:
                    costs[row] = least_extra_cost
                    _trace(lattice, h, chosen, masks[row])
                    for later in range(h, HORIZON):
                        masks[row, later] = masks[BEST, later]
                least_extra_cost = np.inf
        index = on_best_path.parent
