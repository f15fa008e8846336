"""The forward dynamic programme.

A label is one way to reach the end of an interval. It carries its exact energy by segment and its units'
timers, so nothing is interpolated. Labels compete only within a cell: the same running units, about the
same stored energy, and timers either running or not. A cell keeps two: the best if energy is worth
about its fuel, and the best if energy turns out to be scarce. Without the second, a plan that just
gets through the evening on its battery is lost.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.compiled import clip, hot, jit, larger, record_type
from microgrid_env.horizon import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, Floats, Ints

from ...milp.problem import HOURS, RESERVE_INTERVALS, RIDE_THROUGH_HOURS
from .fleet import Fleet
from .points import LEAST, Interval, Running, fill_point, fill_points, fill_rough_points, has_reserve, running

LABEL = record_type(("cost", "stored_kwh", "score"), ("mask", "locked", "parent", "level"))
_SCARCITY = 6.0  # how much more energy is worth to a cell's second label
_CLEARLY = 0.5  # a label is dropped if one with more energy is cheaper by the worth of this share of a segment
_SAME_KWH = 1e-6


class Outlook(NamedTuple):
    """This step's data, by interval."""

    demand_kw: Floats
    renewable_kw: Floats
    following_kw: Floats
    need_kw: Floats
    droop: NDArray[np.bool_]
    sets: Ints  # (37, K): the masks to try, padded with -1
    beam: int  # so many of the best are followed even if others dominate them,
    favoured: Ints  # (37, n): and so are these


class Lattice(NamedTuple):
    """Layer h holds the labels at the start of interval h, with those of one mask side by side."""

    labels: NDArray[Any]  # (38, room)
    counts: Ints
    segments: Floats  # (38, room, L)
    points: NDArray[Any]  # the rest is room to work in
    cells: NDArray[Any]  # (levels + 1, 2)
    entries: NDArray[Any]  # (2, levels + 1, 2)
    leaders: Ints  # (room)
    estimates: Floats  # (K, 2): from the best label's stored energy, and from the most suitable


@hot
def switching_cost(fleet: Fleet, before: int, after: int) -> float:
    changed = before ^ after
    cost, g = 0.0, 0
    while changed >> g:
        if changed >> g & 1:
            cost += fleet.units[g].start_cost if after >> g & 1 else fleet.units[g].stop_cost
        g += 1
    return cost


@hot
def _wear(fleet: Fleet, segments: Floats, gain_kwh: float) -> float:
    """The ageing cost of moving energy through the shallowest segments."""
    cost, left_kwh = 0.0, abs(gain_kwh)
    for s in range(len(segments)):
        moved_kwh = min(left_kwh, fleet.segment_kwh - segments[s] if gain_kwh > 0 else segments[s])
        cost += fleet.wear[s] * moved_kwh
        left_kwh -= moved_kwh
    return cost


@hot
def _worth(fleet: Fleet, stored_kwh: float) -> float:
    worth = 0.0
    for i in range(len(fleet.worth)):
        layer_kwh = fleet.segment_kwh * len(fleet.wear) / len(fleet.worth)
        worth += fleet.worth[i] * clip(stored_kwh - i * layer_kwh, 0.0, layer_kwh)
    return worth


@hot
def _cost_from(fleet: Fleet, point: Any, stored_kwh: float) -> float:
    """A point's cost, with the price of any energy or room that it needs and the battery lacks."""
    lacking_kwh = larger(point.needs_kwh - stored_kwh, 0.0)
    crowded_kwh = larger(point.needs_room_kwh + stored_kwh - fleet.segment_kwh * len(fleet.wear), 0.0)
    cost = point.cost + fleet.shedding_price * fleet.discharge_efficiency * lacking_kwh + point.room_price * crowded_kwh
    if point.backup_kw > 0:
        covered_kw = min(fleet.battery_kw, stored_kwh * fleet.discharge_efficiency / RIDE_THROUGH_HOURS)
        cost += fleet.uncovered_price * point.hours * max(point.backup_kw - covered_kw, 0.0)
    if point.dip_kw > 0:
        lasting_kw = stored_kwh * fleet.discharge_efficiency / RIDE_THROUGH_HOURS
        cost += fleet.insecure_price * point.hours * max(point.dip_kw - lasting_kw, 0.0)
    return cost


@hot
def _locked(fleet: Fleet, lattice: Lattice, h: int, parent: int, mask: int) -> int:
    """The units that may not switch after interval h, if it runs `mask` after label `parent`."""
    label = lattice.labels[h, parent]
    locked = 0
    suspects = label.locked | (label.mask ^ mask) if h + 1 < HORIZON else 0
    for g in range(len(fleet.units)):
        if suspects >> g & 1:
            on = mask >> g & 1
            since, index = h, parent  # back along the path, to where the unit last switched
            while since >= 0 and lattice.labels[since, index].mask >> g & 1 == on:
                since, index = since - 1, lattice.labels[since, index].parent
            minimum = fleet.units[g].min_up_minutes if on else fleet.units[g].min_down_minutes
            if since >= 0 and LEAD_MINUTES[h + 1] - LEAD_MINUTES[since] < minimum:
                locked |= 1 << g
    return locked


@jit
def _estimate_sets(fleet: Fleet, lattice: Lattice, h: int, interval: Interval, sets: Ints) -> None:
    """Roughly score each set at the interval's end, from the best label of each mask and state of timers."""
    labels = lattice.labels[h]
    capacity_kwh = fleet.segment_kwh * len(fleet.wear)
    count = 0
    for i in range(lattice.counts[h]):
        if i == 0 or labels[i].mask != labels[i - 1].mask or labels[i].locked != labels[i - 1].locked:
            lattice.leaders[count] = i
            count += 1
        elif labels[i].score < labels[lattice.leaders[count - 1]].score:
            lattice.leaders[count - 1] = i
    for k in range(len(sets)):
        score, stored_kwh = np.inf, 0.0
        is_padding = sets[k] < 0
        for i in lattice.leaders[: 0 if is_padding else count]:
            if labels[i].score < score and not (labels[i].mask ^ sets[k]) & labels[i].locked:
                reached = labels[i].score + switching_cost(fleet, labels[i].mask, sets[k])
                if reached < score:
                    score, stored_kwh = reached, labels[i].stored_kwh
        sure = hopeful = np.inf
        if score < np.inf:
            for point in lattice.points[: fill_rough_points(lattice.points, fleet, interval, sets[k])]:
                base = score - fleet.energy_price * point.gain_kwh
                sure = min(sure, base + _cost_from(fleet, point, stored_kwh))
                wanted_kwh = capacity_kwh if max(point.backup_kw, point.dip_kw) > 0 else stored_kwh
                suitable_kwh = clip(wanted_kwh, point.needs_kwh, capacity_kwh - point.needs_room_kwh)
                suitable_kwh = clip(suitable_kwh, 0.0, capacity_kwh)
                hopeful = min(hopeful, base + _cost_from(fleet, point, suitable_kwh))
        lattice.estimates[k, 0], lattice.estimates[k, 1] = sure, min(sure, hopeful)


@jit
def _is_worth_following(fleet: Fleet, estimates: Floats, outlook: Outlook, h: int, k: int) -> bool:
    """No, if set k is not among the best, and it is cheaper to run another now and switch to it later."""
    sets, hopeful = outlook.sets[h], estimates[k, 1]
    ahead, dominated = 0, False
    if hopeful == np.inf:
        return False
    for mask in outlook.favoured[h]:
        if mask == sets[k]:
            return True
    for other in range(len(sets)):
        sure = estimates[other, 0]
        if sure < hopeful:
            ahead += 1
            dominated = dominated or sure + switching_cost(fleet, sets[other], sets[k]) < hopeful
    return ahead < outlook.beam or not dominated


@hot
def _clear(cells: NDArray[Any]) -> None:
    for level in range(len(cells)):
        cells[level, 0].score = cells[level, 1].score = np.inf


@jit
def _choose_entries(fleet: Fleet, lattice: Lattice, h: int, mask: int) -> None:
    """For each cell, the best labels from which to run `mask`."""
    entries = lattice.entries
    known_mask, switch = -1, 0.0  # the last mask seen, and the cost of switching from it
    _clear(entries[0])
    _clear(entries[1])
    for i in range(lattice.counts[h]):
        label = lattice.labels[h, i]
        changed = label.mask ^ mask
        if changed & label.locked:
            continue
        if label.mask != known_mask:
            known_mask, switch = label.mask, switching_cost(fleet, label.mask, mask)
        timed = 1 if (changed or label.locked) and INTERVAL_MINUTES[h] < fleet.longest_minutes else 0
        for scarce in range(2):
            entry = entries[timed, label.level, scarce]
            score = label.cost + switch - fleet.energy_price * (_SCARCITY if scarce else 1.0) * label.stored_kwh
            if score < entry.score:
                entry.score, entry.cost, entry.parent = score, label.cost + switch, i
    for level in range(fleet.levels + 1):
        for scarce in range(2):  # a running timer is a handicap, worth it only at a lower cost
            if entries[1, level, scarce].score >= entries[0, level, scarce].score:
                entries[1, level, scarce].score = np.inf


@hot
def _hold(cell: Any, score: float, cost: float, stored_kwh: float, parent: int) -> None:
    cell.score, cell.cost, cell.stored_kwh, cell.parent = score, cost, stored_kwh, parent


@hot
def _add_emptying_and_filling(
    fleet: Fleet, points: NDArray[Any], n: int, h: int, run: Running, stored_kwh: float
) -> int:
    """The points that take the battery just to either end. One that is out of reach would only repeat a corner."""
    meets_target = h + 1 == HORIZON and not len(fleet.worth)
    for end_kwh in (0.0, (fleet.target_kwh if meets_target else fleet.segment_kwh) * len(fleet.wear)):
        gain_kwh = end_kwh - stored_kwh
        loss = 1 / fleet.charge_efficiency if gain_kwh > 0 else fleet.discharge_efficiency
        battery_kw = -gain_kwh * loss / HOURS[h]
        if run.net_kw - run.high_kw < battery_kw < run.net_kw + run.renewable_kw - run.low_kw or not gain_kwh:
            fill_point(points[n], fleet, HOURS[h], run, battery_kw, LEAST)
            n += 1
    return n


@hot
def _least_wear(fleet: Fleet, segments: Floats) -> tuple[float, float]:
    """Per kWh in, and out: that of the shallowest segment with room, and with energy."""
    inward = outward = 0.0
    for s in range(len(segments) - 1, -1, -1):
        inward = fleet.wear[s] if segments[s] < fleet.segment_kwh else inward
        outward = fleet.wear[s] if segments[s] > 0 else outward
    return inward, outward


@hot
def _extend(fleet: Fleet, lattice: Lattice, h: int, run: Running, plain: bool, n: int, entry: Any) -> None:
    """Try every operating point from one label, and keep the best results in their cells."""
    stored_kwh, segments = lattice.labels[h, entry.parent].stored_kwh, lattice.segments[h, entry.parent]
    capacity_kwh, target_kwh = fleet.segment_kwh * len(segments), fleet.target_kwh * len(segments)
    if capacity_kwh > 0 and plain:
        n = _add_emptying_and_filling(fleet, lattice.points, n, h, run, stored_kwh)
    per_kwh = fleet.levels / capacity_kwh if capacity_kwh > 0 else 0.0
    inward, outward = _least_wear(fleet, segments)
    entry_cost, parent = entry.cost, entry.parent
    for i in range(n):
        point = lattice.points[i]
        after_kwh = clip(stored_kwh + point.gain_kwh, 0.0, capacity_kwh)
        cost = entry_cost + _cost_from(fleet, point, stored_kwh)
        credit, scarce_credit = fleet.energy_price * after_kwh, _SCARCITY * fleet.energy_price * after_kwh
        if h + 1 == HORIZON:
            credit = scarce_credit = _worth(fleet, after_kwh) - fleet.terminal_price * abs(after_kwh - target_kwh)
        level = np.uint32(after_kwh * per_kwh + 0.5)
        usual, scarce = lattice.cells[level, 0], lattice.cells[level, 1]
        least = cost + larger(inward * (after_kwh - stored_kwh), outward * (stored_kwh - after_kwh))
        if (least - credit < usual.score) | (least - scarce_credit < scarce.score):
            cost += _wear(fleet, segments, after_kwh - stored_kwh)
            if cost - credit < usual.score:
                _hold(usual, cost - credit, cost, after_kwh, parent)
            if cost - scarce_credit < scarce.score:
                _hold(scarce, cost - scarce_credit, cost, after_kwh, parent)


@jit
def _store_cells(fleet: Fleet, lattice: Lattice, h: int, mask: int) -> None:
    """Turn the cells into labels of the next layer, less those with less energy and a clearly higher cost."""
    cheapest = np.inf
    for level in range(fleet.levels, -1, -1):
        for scarce in range(2):
            cell = lattice.cells[level, scarce]
            if cell.score == np.inf or cell.cost > cheapest + _CLEARLY * fleet.energy_price * fleet.segment_kwh:
                continue
            if scarce and cell.stored_kwh < lattice.cells[level, 0].stored_kwh + _SAME_KWH:
                continue
            cheapest = min(cheapest, cell.cost)
            i = lattice.counts[h + 1]
            lattice.counts[h + 1] += 1
            label, before = lattice.labels[h + 1, i], lattice.segments[h, cell.parent]
            label.cost, label.stored_kwh = cell.cost, cell.stored_kwh
            label.score = cell.score if h + 1 == HORIZON else cell.cost - fleet.energy_price * cell.stored_kwh
            label.mask, label.parent, label.level = mask, cell.parent, level
            label.locked = _locked(fleet, lattice, h, cell.parent, mask)
            left_kwh = cell.stored_kwh - lattice.labels[h, cell.parent].stored_kwh
            for s in range(len(before)):
                filled_kwh = clip(before[s] + left_kwh, 0.0, fleet.segment_kwh)
                lattice.segments[h + 1, i, s] = filled_kwh
                left_kwh -= filled_kwh - before[s]
                if h + 1 == HORIZON and len(fleet.worth):
                    label.score += fleet.later_wear[s] * filled_kwh
                elif h + 1 == HORIZON:  # evening out the segments wears the battery too
                    label.score += fleet.wear[s] * abs(filled_kwh - fleet.target_kwh)


@jit
def sweep(fleet: Fleet, outlook: Outlook, lattice: Lattice) -> None:
    """Fill every layer from the one label in layer 0."""
    for h in range(HORIZON):
        sets = outlook.sets[h]
        interval = Interval(
            HOURS[h],
            outlook.demand_kw[h],
            outlook.renewable_kw[h],
            outlook.following_kw[h],
            outlook.need_kw[h],
            outlook.droop[h],
            fleet.uncovered_price > 0 and h < RESERVE_INTERVALS,
            fleet.insecure_price > 0 and h < RESERVE_INTERVALS,
        )
        lattice.counts[h + 1] = 0
        _estimate_sets(fleet, lattice, h, interval, sets)
        for k in range(len(sets)):
            if not _is_worth_following(fleet, lattice.estimates, outlook, h, k):
                continue
            _choose_entries(fleet, lattice, h, sets[k])
            n = fill_points(lattice.points, fleet, interval, sets[k])
            run, plain = running(fleet, interval, sets[k], 0.0), not has_reserve(interval)
            for entries in lattice.entries:
                _clear(lattice.cells)
                for level in range(fleet.levels + 1):
                    usual, scarce = entries[level, 0], entries[level, 1]
                    if usual.score < np.inf:
                        _extend(fleet, lattice, h, run, plain, n, usual)
                    if scarce.score < np.inf and (scarce.parent != usual.parent or usual.score == np.inf):
                        _extend(fleet, lattice, h, run, plain, n, scarce)
                _store_cells(fleet, lattice, h, sets[k])
