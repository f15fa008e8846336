"""Beam search: a rough score for each set of units decides which of them the dynamic programme follows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import Ints
from microgrid_env.jit import clip, hot, jit

from .envelope import Interval
from .fleet import Fleet
from .lattice import NO_SET, Lattice, Outlook, switching_cost
from .points import fill_rough_points
from .storage import cost_from


@hot
def _list_leaders(lattice: Lattice, h: int) -> int:
    """List the best of each stretch of labels with the same running and locked units, and return their number."""
    labels = lattice.labels[h]
    count = 0
    for i in range(lattice.counts[h]):
        if i == 0 or labels[i].mask != labels[i - 1].mask or labels[i].locked != labels[i - 1].locked:
            lattice.leaders[count] = i
            count += 1
        elif labels[i].score < labels[lattice.leaders[count - 1]].score:
            lattice.leaders[count - 1] = i
    return count


@hot
def _most_suitable_kwh(fleet: Fleet, point: Any, stored_kwh: float) -> float:
    """The stored energy nearest to this at which a point lacks least. To stand in for a generator, more is better."""
    wanted_kwh = fleet.capacity_kwh if max(point.backup_kw, point.after_loss_kw) > 0 else stored_kwh
    suitable_kwh = clip(wanted_kwh, point.needs_kwh, fleet.capacity_kwh - point.needs_room_kwh)
    return clip(suitable_kwh, 0.0, fleet.capacity_kwh)


@jit
def estimate_sets(fleet: Fleet, lattice: Lattice, h: int, interval: Interval, sets: Ints) -> None:
    """Fill `lattice.estimates` with each set's score at the end of interval h, from the leader that reaches it best."""
    labels = lattice.labels[h]
    leaders = lattice.leaders[: _list_leaders(lattice, h)]
    for k in range(len(sets)):
        mask, estimate = sets[k], lattice.estimates[k]
        estimate.achievable = estimate.optimistic = np.inf
        if mask == NO_SET:
            continue

        score = np.inf
        stored_kwh = 0.0
        for i in leaders:
            leader = labels[i]
            if leader.score < score and not (leader.mask ^ mask) & leader.locked:
                switched_score = leader.score + switching_cost(fleet, leader.mask, mask)
                if switched_score < score:
                    score, stored_kwh = switched_score, leader.stored_kwh
        if score == np.inf:
            continue

        achievable = optimistic = np.inf
        point_count = fill_rough_points(lattice.points, fleet, interval, mask)
        for point in lattice.points[:point_count]:
            credited = score - fleet.energy_price * point.gain_kwh
            achievable = min(achievable, credited + cost_from(fleet, point, stored_kwh))
            suitable_kwh = _most_suitable_kwh(fleet, point, stored_kwh)
            optimistic = min(optimistic, credited + cost_from(fleet, point, suitable_kwh))
        estimate.achievable, estimate.optimistic = achievable, min(achievable, optimistic)


@jit
def is_worth_following(fleet: Fleet, estimates: NDArray[Any], outlook: Outlook, h: int, k: int) -> bool:
    """Whether set k can be reached in interval h, and is favoured, among the best, or not dominated.

    A set is dominated if it is cheaper to run another now, and switch to it afterwards.
    """
    sets = outlook.sets[h]
    optimistic = estimates[k].optimistic
    if optimistic == np.inf:
        return False
    for mask in outlook.favoured[h]:
        if mask == sets[k]:
            return True
    better_sets = 0
    is_dominated = False
    for other in range(len(sets)):
        achievable = estimates[other].achievable
        if achievable < optimistic:
            better_sets += 1
            is_dominated = is_dominated or achievable + switching_cost(fleet, sets[other], sets[k]) < optimistic
    return better_sets < outlook.beam_width or (outlook.follows_undominated and not is_dominated)
