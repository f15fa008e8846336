"""The forward dynamic programme: it extends the labels of each layer by one interval. lattice.py defines its terms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microgrid_env.horizon import HORIZON, INTERVAL_MINUTES, LEAD_MINUTES, Floats
from microgrid_env.jit import clip, hot, jit, larger

from ...milp.problem import HOURS, RESERVE_INTERVALS
from .beam import estimate_sets, is_worth_following
from .envelope import Envelope, Interval, envelope_of, has_reserve
from .fleet import Fleet
from .lattice import NO_TIMER, SCARCE, TIMER_RUNNING, USUAL, Lattice, Outlook, switching_cost
from .points import add_emptying_and_filling, fill_points
from .storage import cost_from, least_wear_prices, target_kwh, terminal_credit, terminal_wear, wear_cost
from .tie import tie_from

_SCARCITY_FACTOR = 6.0  # how many times more energy is worth to a cell's `SCARCE` label
_DOMINANCE_SEGMENTS = 0.5  # a label is dropped if one with more energy is cheaper by the worth of so many segments
_SAME_KWH = 1e-6


@hot
def _clear(cells: NDArray[Any]) -> None:
    for level in range(len(cells)):
        cells[level, USUAL].score = cells[level, SCARCE].score = np.inf


@jit
def _choose_predecessors(fleet: Fleet, lattice: Lattice, h: int, mask: int) -> None:
    """For each cell, find the labels of layer h from which it is best to run `mask`, with the cost of switching."""
    predecessors = lattice.predecessors
    _clear(predecessors[NO_TIMER])
    _clear(predecessors[TIMER_RUNNING])
    timers_can_outlast_interval = INTERVAL_MINUTES[h] < fleet.longest_minimum_minutes
    last_mask, switch_cost = -1, 0.0  # labels of one mask lie side by side, and share this cost
    for i in range(lattice.counts[h]):
        label = lattice.labels[h, i]
        changed = label.mask ^ mask
        if changed & label.locked:
            continue
        if label.mask != last_mask:
            last_mask, switch_cost = label.mask, switching_cost(fleet, label.mask, mask)
        timer = TIMER_RUNNING if (changed or label.locked) and timers_can_outlast_interval else NO_TIMER
        level = label.level
        if fleet.capacity_kwh == 0:  # A level is then the timer's age.
            level = min(level + 1, fleet.levels) if timer == TIMER_RUNNING and not changed else 0
        cost = label.cost + switch_cost
        for valuation in (USUAL, SCARCE):
            energy_price = fleet.energy_price * _SCARCITY_FACTOR if valuation == SCARCE else fleet.energy_price
            score = cost - energy_price * label.stored_kwh
            best = predecessors[timer, level, valuation]
            if score < best.score:
                best.score, best.cost, best.parent = score, cost, i
                best.level = level

    # A running timer is a handicap, worth it only at a lower score.
    for level in range(fleet.levels + 1):
        for valuation in (USUAL, SCARCE):
            timed = predecessors[TIMER_RUNNING, level, valuation]
            if timed.score >= predecessors[NO_TIMER, level, valuation].score:
                timed.score = np.inf


@hot
def _set_label(label: Any, score: float, cost: float, stored_kwh: float, parent: int) -> None:
    label.score, label.cost, label.stored_kwh, label.parent = score, cost, stored_kwh, parent


@hot
def _extend(
    fleet: Fleet,
    lattice: Lattice,
    h: int,
    envelope: Envelope,
    hinges: Floats,
    holds_reserve: bool,
    point_count: int,
    predecessor: Any,
) -> None:
    """Try every operating point from one label, and keep the best results in `lattice.cells`."""
    parent, cost_so_far = predecessor.parent, predecessor.cost
    stored_kwh, segments_kwh = lattice.labels[h, parent].stored_kwh, lattice.segments_kwh[h, parent]
    is_last = h + 1 == HORIZON
    if fleet.capacity_kwh > 0 and not holds_reserve:
        full_kwh = target_kwh(fleet) if is_last and not fleet.has_worth else fleet.capacity_kwh
        point_count = add_emptying_and_filling(
            lattice.points, point_count, fleet, HOURS[h], envelope, stored_kwh, full_kwh
        )
    levels_per_kwh = fleet.levels / fleet.capacity_kwh if fleet.capacity_kwh > 0 else 0.0
    least_level = 0.5 if fleet.capacity_kwh > 0 else predecessor.level + 0.5  # with a half, for rounding
    insurance_worth = 0.0 if is_last else fleet.insurance_price * HOURS[h]
    wear_in, wear_out = least_wear_prices(fleet, segments_kwh)
    kept = fleet.kept[h]
    for i in range(point_count):
        point = lattice.points[i]
        after_kwh = kept * clip(stored_kwh + point.gain_kwh, 0.0, fleet.capacity_kwh)
        cost = cost_so_far + cost_from(fleet, point, stored_kwh) - insurance_worth * after_kwh
        for layer in range(len(hinges)):
            cost += hinges[layer, 1] * larger(hinges[layer, 0] - after_kwh, 0.0)
        credit, scarce_credit = fleet.energy_price * after_kwh, _SCARCITY_FACTOR * fleet.energy_price * after_kwh
        if is_last:
            credit = scarce_credit = terminal_credit(fleet, after_kwh)
        level = np.uint32(after_kwh * levels_per_kwh + least_level)  # unsigned, so that no sign is checked
        usual, scarce = lattice.cells[level, USUAL], lattice.cells[level, SCARCE]
        # Most points lose even at the least wear, which is quicker to work out than the true wear.
        least_cost = cost + larger(wear_in * (after_kwh - stored_kwh), wear_out * (stored_kwh - after_kwh))
        if (least_cost - credit < usual.score) | (least_cost - scarce_credit < scarce.score):
            cost += wear_cost(fleet, segments_kwh, after_kwh - stored_kwh)
            if cost - credit < usual.score:
                _set_label(usual, cost - credit, cost, after_kwh, parent)
            if cost - scarce_credit < scarce.score:
                _set_label(scarce, cost - scarce_credit, cost, after_kwh, parent)


@hot
def _locked_units(fleet: Fleet, lattice: Lattice, h: int, parent: int, mask: int) -> int:
    """The units that may not switch after interval h, if it runs `mask` after label `parent`."""
    if h + 1 == HORIZON:
        return 0
    label = lattice.labels[h, parent]
    recently_switched = label.locked | (label.mask ^ mask)
    locked = 0
    for g in range(len(fleet.units)):
        if recently_switched >> g & 1:
            is_on = mask >> g & 1
            layer, index = h, parent  # back along the path, to where the unit last switched
            while layer >= 0 and lattice.labels[layer, index].mask >> g & 1 == is_on:
                layer, index = layer - 1, lattice.labels[layer, index].parent
            minimum_minutes = fleet.units[g].min_up_minutes if is_on else fleet.units[g].min_down_minutes
            if layer >= 0 and LEAD_MINUTES[h + 1] - LEAD_MINUTES[layer] < minimum_minutes:
                locked |= 1 << g
    return locked


@hot
def _append_label(fleet: Fleet, lattice: Lattice, h: int, mask: int, level: int, winner: Any) -> None:
    """Add the winner of a cell to layer h + 1, with its timers and its energy by segment."""
    is_last = h + 1 == HORIZON
    index = lattice.counts[h + 1]
    lattice.counts[h + 1] += 1
    label = lattice.labels[h + 1, index]
    score = winner.score if is_last else winner.cost - fleet.energy_price * winner.stored_kwh
    _set_label(label, score, winner.cost, winner.stored_kwh, winner.parent)
    label.mask = mask
    label.level = level
    label.locked = _locked_units(fleet, lattice, h, winner.parent, mask)

    before_kwh = lattice.segments_kwh[h, winner.parent]
    left_kwh = winner.stored_kwh - lattice.labels[h, winner.parent].stored_kwh
    for s in range(len(before_kwh)):
        after_kwh = clip(before_kwh[s] + left_kwh, 0.0, fleet.segment_kwh)
        lattice.segments_kwh[h + 1, index, s] = after_kwh
        left_kwh -= after_kwh - before_kwh[s]
        if is_last:
            label.score += terminal_wear(fleet, s, after_kwh)


@jit
def _store_cells(fleet: Fleet, lattice: Lattice, h: int, mask: int) -> None:
    """Turn the cells into labels of the next layer, but for those with less energy and a clearly higher cost."""
    allowance = _DOMINANCE_SEGMENTS * fleet.energy_price * fleet.segment_kwh
    cheapest = np.inf  # of the labels with more energy
    for level in range(fleet.levels, -1, -1):
        for valuation in (USUAL, SCARCE):
            winner = lattice.cells[level, valuation]
            if winner.score == np.inf or winner.cost > cheapest + allowance:
                continue
            if valuation == SCARCE and winner.stored_kwh < lattice.cells[level, USUAL].stored_kwh + _SAME_KWH:
                continue
            cheapest = min(cheapest, winner.cost)
            _append_label(fleet, lattice, h, mask, level, winner)


@jit
def sweep(fleet: Fleet, outlook: Outlook, lattice: Lattice) -> None:
    """Fill every layer from the one label in layer 0."""
    for h in range(HORIZON):
        sets = outlook.sets[h]
        interval = Interval(
            hours=HOURS[h],
            demand_kw=outlook.demand_kw[h],
            renewable_kw=outlook.renewable_kw[h],
            following_kw=outlook.following_kw[h],
            need_kw=outlook.need_kw[h],
            tie=tie_from(outlook.ties[h]),
            has_droop=outlook.has_droop[h],
            covers_loss=fleet.uncovered_price > 0 and h < RESERVE_INTERVALS,
            is_secured=fleet.insecure_price > 0 and h < RESERVE_INTERVALS,
        )
        holds_reserve, hinges = has_reserve(interval), outlook.repair_hinges[h]
        lattice.counts[h + 1] = 0
        estimate_sets(fleet, lattice, h, interval, sets)
        for k in range(len(sets)):
            if not is_worth_following(fleet, lattice.estimates, outlook, h, k):
                continue
            mask = sets[k]
            _choose_predecessors(fleet, lattice, h, mask)
            point_count = fill_points(lattice.points, fleet, interval, mask)
            uncurtailed = envelope_of(fleet, interval, mask, 0.0)
            for predecessors in lattice.predecessors:  # without a running timer, and then with one
                _clear(lattice.cells)
                for level in range(fleet.levels + 1):
                    usual, scarce = predecessors[level, USUAL], predecessors[level, SCARCE]
                    if usual.score < np.inf:
                        _extend(fleet, lattice, h, uncurtailed, hinges, holds_reserve, point_count, usual)
                    if scarce.score < np.inf and (scarce.parent != usual.parent or usual.score == np.inf):
                        _extend(fleet, lattice, h, uncurtailed, hinges, holds_reserve, point_count, scarce)
                _store_cells(fleet, lattice, h, mask)
