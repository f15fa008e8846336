"""The forward dynamic programme.

A label is one way to reach the end of an interval. It carries its exact energy by segment and its units'
timers, so nothing is interpolated. Labels compete only within a cell: the same running units, about the
same stored energy, and timers either running or not.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.grid import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, Floats
from microgrid_env.kernel.jit import jit
from microgrid_env.kernel.layout import Ints, clip

from .points import LEAST, Fleet, Interval, fill_point, fill_points, running

LABEL = np.dtype(
    [(key, float) for key in ("cost", "stored_kwh", "score")]
    + [(key, np.int64) for key in ("mask", "locked", "parent", "level")]
)


class Outlook(NamedTuple):
    """This step's data, by interval."""

    demand_kw: Floats
    renewable_kw: Floats
    need_kw: Floats
    droop: NDArray[np.bool_]
    sets: Ints  # (37, K): the masks to try, padded with -1


class Lattice(NamedTuple):
    """Layer h holds the labels at the start of interval h."""

    labels: NDArray[Any]  # (38, room)
    counts: Ints
    segments: Floats  # (38, room, L)
    points: NDArray[Any]  # the rest is room to work in
    cells: NDArray[Any]  # (levels + 1)
    entries: NDArray[Any]  # (2, levels + 1)
    least: Floats  # (K, 2)


@jit
def switching_cost(fleet: Fleet, before: int, after: int) -> float:
    cost, changed, g = 0.0, before ^ after, 0
    while changed >> g:
        if changed >> g & 1:
            cost += fleet.units[g].start_cost if after >> g & 1 else fleet.units[g].stop_cost
        g += 1
    return cost


@jit
def _wear(fleet: Fleet, segments: Floats, gain_kwh: float) -> float:
    """The ageing cost of moving energy through the shallowest segments."""
    cost, left_kwh = 0.0, abs(gain_kwh)
    for s in range(len(segments)):
        moved_kwh = min(left_kwh, fleet.segment_kwh - segments[s] if gain_kwh > 0 else segments[s])
        cost, left_kwh = cost + fleet.wear[s] * moved_kwh, left_kwh - moved_kwh
    return cost


@jit
def _locked(fleet: Fleet, lattice: Lattice, h: int, parent: int, mask: int) -> int:
    """The units that may not switch after interval h, if it runs `mask` after label `parent`."""
    if h + 1 == HORIZON:
        return 0
    locked, label = 0, lattice.labels[h, parent]
    suspects = label.locked | (label.mask ^ mask)
    for g in range(len(fleet.units)):
        if suspects >> g & 1:
            on, since, index = mask >> g & 1, h, parent
            while since >= 0 and lattice.labels[since, index].mask >> g & 1 == on:
                since, index = since - 1, lattice.labels[since, index].parent
            minimum = fleet.units[g].min_up_minutes if on else fleet.units[g].min_down_minutes
            if since >= 0 and LEAD_MINUTES[h + 1] - LEAD_MINUTES[since] < minimum:
                locked |= 1 << g
    return locked


@jit
def _choose_entries(fleet: Fleet, lattice: Lattice, h: int, mask: int, limit: float) -> int:
    """For each energy level, the best label from which to run `mask`: one settled, and one not."""
    entries, known_mask, switch, found = lattice.entries, -1, 0.0, 0
    for slot in range(2):
        for level in range(fleet.levels + 1):
            entries[slot, level].score = np.inf
    for i in range(lattice.counts[h]):
        label = lattice.labels[h, i]
        changed = label.mask ^ mask
        if changed & label.locked:
            continue
        if label.mask != known_mask:
            known_mask, switch = label.mask, switching_cost(fleet, label.mask, mask)
        slot = 1 if (changed or label.locked) and INTERVAL_MINUTES[h] < 60 else 0
        entry = entries[slot, label.level]
        if label.score + switch < min(entry.score, limit):
            entry.score, entry.cost, entry.parent = label.score + switch, label.cost + switch, i
            found += 1
    for level in range(fleet.levels + 1):  # a running timer is a handicap, worth it only at a lower cost
        if entries[1, level].score >= entries[0, level].score:
            entries[1, level].score = np.inf
    return found


@jit
def _extend(
    fleet: Fleet, lattice: Lattice, h: int, interval: Interval, mask: int, n: int, entry: Any
) -> None:
    """Try every operating point from one label, and keep the best result for each energy level."""
    stored_kwh, segments = lattice.labels[h, entry.parent].stored_kwh, lattice.segments[h, entry.parent]
    capacity_kwh, points = fleet.segment_kwh * len(segments), lattice.points
    if capacity_kwh > 0 and interval.need_kw[0, 0] + interval.need_kw[1, 0] == 0:
        run = running(fleet, interval, mask, 0.0)
        ends = (0.0, fleet.target_kwh * len(segments) if h + 1 == HORIZON else capacity_kwh)
        for end_kwh in ends:
            gain_kwh = end_kwh - stored_kwh
            loss = 1 / fleet.charge_efficiency if gain_kwh > 0 else fleet.discharge_efficiency
            fill_point(points[n], fleet, interval.hours, run, -gain_kwh * loss / interval.hours, LEAST)
            n += 1
    per_kwh = fleet.levels / capacity_kwh if capacity_kwh > 0 else 0.0
    empty_price = fleet.shedding_price * fleet.discharge_efficiency
    for i in range(n):
        point = points[i]
        after_kwh = clip(stored_kwh + point.gain_kwh, 0.0, capacity_kwh)
        cost = entry.cost + point.cost + empty_price * max(point.needs_kwh - stored_kwh, 0.0)
        cost += point.room_price * max(point.needs_room_kwh + stored_kwh - capacity_kwh, 0.0)
        credit = fleet.energy_price * after_kwh
        if h + 1 == HORIZON:
            credit = -fleet.terminal_price * abs(after_kwh - fleet.target_kwh * len(segments))
        cell = lattice.cells[int(after_kwh * per_kwh + 0.5)]
        if cost + fleet.wear[0] * abs(after_kwh - stored_kwh) - credit < cell.score:
            cost += _wear(fleet, segments, after_kwh - stored_kwh)
            if cost - credit < cell.score:
                cell.score, cell.cost, cell.stored_kwh, cell.parent = (
                    cost - credit,
                    cost,
                    after_kwh,
                    entry.parent,
                )


@jit
def _store_cells(fleet: Fleet, lattice: Lattice, h: int, mask: int) -> None:
    """Turn the cells into labels of the next layer, less those with both less energy and a higher cost."""
    cheapest = np.inf
    for level in range(fleet.levels, -1, -1):
        cell = lattice.cells[level]
        if cell.score == np.inf or cell.cost > cheapest + fleet.energy_price * fleet.segment_kwh / 2:
            continue
        cheapest = min(cheapest, cell.cost)
        i = lattice.counts[h + 1]
        lattice.counts[h + 1] += 1
        label, before = lattice.labels[h + 1, i], lattice.segments[h, cell.parent]
        label.cost, label.score, label.stored_kwh = cell.cost, cell.score, cell.stored_kwh
        label.mask, label.parent, label.level = mask, cell.parent, level
        label.locked = _locked(fleet, lattice, h, cell.parent, mask)
        left_kwh = cell.stored_kwh - lattice.labels[h, cell.parent].stored_kwh
        for s in range(len(before)):
            filled_kwh = clip(before[s] + left_kwh, 0.0, fleet.segment_kwh)
            lattice.segments[h + 1, i, s], left_kwh = filled_kwh, left_kwh - (filled_kwh - before[s])
            if h + 1 == HORIZON:  # evening out the segments wears the battery too
                label.score += fleet.wear[s] * abs(filled_kwh - fleet.target_kwh)


@jit
def _prune(fleet: Fleet, lattice: Lattice, h: int) -> None:
    """Drop labels that are far behind a settled one with as much energy, even once it switches to their units."""
    best, labels = lattice.entries[0], lattice.labels[h]
    for level in range(fleet.levels + 1):
        best[level].cost = np.inf
    for i in range(lattice.counts[h]):
        if labels[i].cost < best[labels[i].level].cost:
            best[labels[i].level].cost, best[labels[i].level].mask = labels[i].cost, labels[i].mask
    kept = 0
    for i in range(lattice.counts[h]):
        leader = best[labels[i].level]
        there_and_back = switching_cost(fleet, leader.mask, labels[i].mask) + switching_cost(
            fleet, labels[i].mask, leader.mask
        )
        if (
            labels[i].cost <= leader.cost + 2 * there_and_back + fleet.energy_price * fleet.segment_kwh
            or INTERVAL_MINUTES[h - 1] < 30
        ):
            labels[kept] = labels[i]
            for s in range(len(fleet.wear)):
                lattice.segments[h, kept, s] = lattice.segments[h, i, s]
            kept += 1
    lattice.counts[h] = kept


@jit
def sweep(fleet: Fleet, outlook: Outlook, lattice: Lattice) -> None:
    """Fill every layer from the one label in layer 0."""
    for h in range(HORIZON):
        hours = INTERVAL_MINUTES[h] / 60
        interval = Interval(
            hours, outlook.demand_kw[h], outlook.renewable_kw[h], outlook.need_kw[h], outlook.droop[h]
        )
        lattice.counts[h + 1] = 0
        for mask in outlook.sets[h]:
            if mask < 0 or not _choose_entries(fleet, lattice, h, mask, np.inf):
                continue
            n = fill_points(lattice.points, fleet, interval, mask)
            for slot in range(2):
                for level in range(fleet.levels + 1):
                    lattice.cells[level].score = np.inf
                for level in range(fleet.levels + 1):
                    if lattice.entries[slot, level].score < np.inf:
                        _extend(fleet, lattice, h, interval, mask, n, lattice.entries[slot, level])
                _store_cells(fleet, lattice, h, mask)
        if h + 1 < HORIZON:
            _prune(fleet, lattice, h + 1)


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
                extra = (
                    other.cost
                    - own.cost
                    + fleet.energy_price * lacking_kwh * (1.5 if lacking_kwh > 0 else 0.4)
                )
                extra += switching_cost(fleet, other.mask, masks[0, h]) - switching_cost(
                    fleet, own.mask, masks[0, h]
                )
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
