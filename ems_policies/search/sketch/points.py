"""The operating points of one set of running units in one interval."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microgrid_env.compiled import clip, hot, jit, record_type
from microgrid_env.horizon import Floats

from .fleet import Fleet
from .security import lone_loss_kw, support_of, wanted_support_kw

POINT = record_type(("cost", "gain_kwh", "needs_kwh", "needs_room_kwh", "room_price", "backup_kw", "dip_kw", "hours"))
MOST_POINTS = 512
CURTAILMENT_LEVELS = 17  # columns of the tables of reserve need, from none to all
LEAST, ALL_DOWN, ALL_UP, SPARE_CHEAPEST = range(4)  # how much reserve the battery holds

_NO_PENALTY = 1e-6
_ROUNDING_KW = 1e-9
_RECENT_POINTS = 6  # a repeat comes soon after its twin, so only so many are looked at
_SPARE_POINTS = 3  # room for the one being filled, and for the two that depend on a label's stored energy
_LIFT_MARKUP = 1.1  # on the fuel that replaces curtailed power, so that room in the battery is preferred
_SCAN_STEPS = 8  # of curtailment, in looking for where the downward reserve fits
_LEVEL_STEPS = 4  # between the least and the most curtailment that this reserve calls for, and again beyond
_DEEP_CURTAILMENT = 0.6  # one level that stands for all those beyond, when sets are only ranked
_FEWEST_POWERS = 3  # on each side of zero, in the grid of battery powers


class Interval(NamedTuple):
    hours: float
    demand_kw: float
    renewable_kw: float
    following_kw: float  # the part of that which follows frequency
    need_kw: Floats  # (3, CURTAILMENT_LEVELS): forecast and regulation reserve, and the margin for security
    droop: bool
    covers_loss: bool
    is_secured: bool


class Running(NamedTuple):
    """A set of units at one level of curtailment."""

    mask: int
    net_kw: float
    renewable_kw: float
    low_kw: float  # the generators' range, less any reserve that droop makes them hold
    high_kw: float
    droop_rate: float  # that reserve per kW of gain
    down_rate: float  # the same downward, where heat and renewables hold some
    absorbing_kw: float  # the downward reserve that they have left for the rest
    forecast_kw: float  # reserve that any unit may hold
    regulation_kw: float
    fixed_cost: float  # per hour
    cheapest_span_kw: float  # the range of the cheapest unit, which it costs most to move
    backup_kw: float  # what the battery must give if the largest unit trips
    is_secured: bool
    margin_kw: float


@hot
def _droop_shortfall_price(fleet: Fleet) -> float:
    """Reserve that droop has no room for is short in both directions; the dearer price stands for each."""
    return 2 * fleet.up_shortfall_price


@hot
def _need_kw(interval: Interval, kind: int, curtailed: float) -> float:
    position = curtailed * (CURTAILMENT_LEVELS - 1)
    i = min(int(position), CURTAILMENT_LEVELS - 2)
    below_kw, above_kw = interval.need_kw[kind, i], interval.need_kw[kind, i + 1]
    return below_kw + (position - i) * (above_kw - below_kw)


@hot
def has_reserve(interval: Interval) -> bool:
    return interval.need_kw[0, 0] + interval.need_kw[1, 0] > 0


@hot
def _droop_held_kw(unit: Any, rate: float, opposite_rate: float) -> float:
    """In one direction, as far as the unit's range has room for both."""
    span_kw = unit.max_kw - unit.min_kw
    return min(rate * unit.gain_kw, max(span_kw / 2, span_kw - opposite_rate * unit.gain_kw))


@jit
def running(fleet: Fleet, interval: Interval, mask: int, curtailed: float) -> Running:
    forecast_kw = _need_kw(interval, 0, curtailed)
    regulation_kw = _need_kw(interval, 1, curtailed)
    reserve_kw = forecast_kw + regulation_kw
    gain_kw = fleet.battery_gain_kw
    for g in range(len(fleet.units)):
        gain_kw += fleet.units[g].gain_kw * (mask >> g & 1)
    rate = 0.0
    if interval.droop and gain_kw > 0:
        rate = regulation_kw / gain_kw
        regulation_kw = 0.0  # none is left to place freely
    absorbing_kw = fleet.heat_kw + interval.following_kw * (1 - curtailed)
    down_rate = max(rate - absorbing_kw / gain_kw, 0.0) if rate > 0 else 0.0
    absorbing_kw -= (rate - down_rate) * gain_kw

    low_kw = high_kw = fixed_cost = span_kw = rated_kw = largest_kw = 0.0
    for g in range(len(fleet.units)):
        if mask >> g & 1:
            unit = fleet.units[g]
            held_kw = _droop_held_kw(unit, rate, down_rate)
            low_kw += unit.min_kw + _droop_held_kw(unit, down_rate, rate)
            high_kw += unit.max_kw - held_kw
            span_kw = span_kw if span_kw > 0 else high_kw - low_kw
            rated_kw += unit.max_kw
            largest_kw = max(largest_kw, unit.max_kw)
            short_kw = (rate * unit.gain_kw - held_kw) * gain_kw / unit.gain_kw
            fixed_cost += unit.no_load_cost_per_hour + _droop_shortfall_price(fleet) * short_kw
    renewable_kw = interval.renewable_kw * (1 - curtailed)
    net_kw = interval.demand_kw - renewable_kw
    backup_kw = max(net_kw + reserve_kw - rated_kw + largest_kw, 0.0) * interval.covers_loss
    return Running(
        mask=mask,
        net_kw=net_kw,
        renewable_kw=renewable_kw,
        low_kw=low_kw,
        high_kw=high_kw,
        droop_rate=rate,
        down_rate=down_rate,
        absorbing_kw=absorbing_kw,
        forecast_kw=forecast_kw,
        regulation_kw=regulation_kw,
        fixed_cost=fixed_cost,
        cheapest_span_kw=span_kw,
        backup_kw=backup_kw,
        is_secured=interval.is_secured,
        margin_kw=_need_kw(interval, 2, curtailed),
    )


@hot
def _fuel(fleet: Fleet, run: Running, power_kw: float) -> tuple[float, float]:
    """The cost per hour in merit order, and the marginal price."""
    left_kw = power_kw - run.low_kw
    cost, price = 0.0, -1.0  # no price yet
    for g in range(len(fleet.units)):
        if run.mask >> g & 1:
            unit = fleet.units[g]
            held_kw = _droop_held_kw(unit, run.down_rate, run.droop_rate)
            held_up_kw = _droop_held_kw(unit, run.droop_rate, run.down_rate)
            above_kw = clip(left_kw, 0.0, unit.max_kw - unit.min_kw - (held_kw + held_up_kw))
            cost += unit.cost_per_kwh * (unit.min_kw + held_kw + above_kw)
            if left_kw > 0 or price < 0:
                price = unit.cost_per_kwh
            left_kw -= above_kw
    return cost, max(price, 0.0)


@hot
def _used_kw(fleet: Fleet, run: Running, held_kw: float) -> float:
    """The expected use of reserve on the battery, which takes the less used kind first."""
    if fleet.use[0] <= fleet.use[1]:
        return fleet.use[0] * held_kw + (fleet.use[1] - fleet.use[0]) * max(held_kw - run.forecast_kw, 0.0)
    return fleet.use[1] * held_kw + (fleet.use[0] - fleet.use[1]) * max(held_kw - run.regulation_kw, 0.0)


@hot
def _extra_wear(fleet: Fleet, held_kwh: float) -> float:
    """Per kWh of reserve used, above the shallowest segment's: much reserve needs deep segments to hold it."""
    cost = 0.0
    for s in range(len(fleet.wear)):
        cost += (fleet.wear[s] - fleet.wear[0]) * clip(held_kwh - s * fleet.segment_kwh, 0.0, fleet.segment_kwh)
    return cost / held_kwh if held_kwh > 0 else 0.0


@jit
def fill_point(point: Any, fleet: Fleet, hours: float, run: Running, battery_kw: float, holds: int) -> float:
    """Describe running with the battery as near `battery_kw` as it can be. Returns the penalties in its cost."""
    droop_kw = run.droop_rate * fleet.battery_gain_kw
    rating_kw = max(fleet.battery_kw - droop_kw, 0.0)
    battery_kw = clip(battery_kw, run.net_kw - run.high_kw, run.net_kw + run.renewable_kw - run.low_kw)
    droop_down_kw = run.down_rate * fleet.battery_gain_kw
    charge_rating_kw = max(fleet.charge_kw - droop_down_kw, 0.0)
    battery_kw = clip(battery_kw, -charge_rating_kw, rating_kw)
    discharge_kw, charge_kw = max(battery_kw, 0.0), max(-battery_kw, 0.0)
    thermal_kw = clip(run.net_kw - battery_kw, run.low_kw, run.high_kw)
    shed_kw = max(run.net_kw - battery_kw - thermal_kw, 0.0)
    surplus_kw = max(thermal_kw + battery_kw - run.net_kw, 0.0)
    heat_kw = min(surplus_kw, fleet.heat_kw) if battery_kw <= 0 else 0.0
    spare_kw = run.renewable_kw - surplus_kw + heat_kw  # still there to curtail

    reserve_kw = run.forecast_kw + run.regulation_kw
    up_kw = max(reserve_kw - (run.high_kw - thermal_kw), 0.0)
    absorbed_kw = clip(run.absorbing_kw - surplus_kw, 0.0, reserve_kw)
    down_kw = max(reserve_kw - absorbed_kw - (thermal_kw - run.low_kw), 0.0)
    shed_kw += max(up_kw + discharge_kw - rating_kw, 0.0)  # which costs less than upward reserve that is short
    hourly_penalty = fleet.shedding_price * shed_kw + fleet.dump_price * max(-spare_kw, 0.0)
    hourly_penalty += fleet.down_shortfall_price * max(down_kw + charge_kw - charge_rating_kw, 0.0)
    hourly_penalty += _droop_shortfall_price(fleet) * max(droop_kw - fleet.battery_kw, 0.0)
    point.dip_kw = 0.0  # what the battery must give after a loss, for frequency to be secure
    if run.is_secured:
        wanted_kw = wanted_support_kw(fleet, run.mask, thermal_kw) + run.margin_kw
        start_kw, slope, most_kw = fleet.battery_support
        given_kw = min(support_of(start_kw, slope, most_kw, fleet.battery_rated_kw - battery_kw), wanted_kw)
        hourly_penalty += fleet.insecure_price * max(wanted_kw - given_kw, lone_loss_kw(fleet, run.mask))
        point.dip_kw = battery_kw + given_kw
    if holds == SPARE_CHEAPEST:
        down_kw = max(reserve_kw - absorbed_kw - max(thermal_kw - run.low_kw - run.cheapest_span_kw, 0.0), 0.0)
    up_kw = min(reserve_kw if holds == ALL_UP else up_kw, rating_kw - discharge_kw)
    down_kw = min(reserve_kw if holds == ALL_DOWN else down_kw, charge_rating_kw - charge_kw)

    # Generators hold the rest: upward on the cheapest with room, and downward on the dearest.
    used_up_kw, used_down_kw = _used_kw(fleet, run, up_kw), _used_kw(fleet, run, down_kw)
    fuel, price = _fuel(fleet, run, thermal_kw)
    at_set_point = fuel
    all_used_kw = _used_kw(fleet, run, reserve_kw)
    for sign, held_kw, used_kw in ((1.0, up_kw, used_up_kw), (-1.0, down_kw, used_down_kw)):
        if all_used_kw - used_kw > _ROUNDING_KW:
            deployed = _fuel(fleet, run, thermal_kw + sign * (reserve_kw - held_kw))[0]
            fuel += (deployed - at_set_point) * (all_used_kw - used_kw) / (reserve_kw - held_kw)

    into, out_of = hours * fleet.charge_efficiency, hours / fleet.discharge_efficiency
    used_in_kwh = into * (used_down_kw + fleet.use[1] * droop_down_kw)
    used_out_kwh = out_of * (used_up_kw + fleet.use[1] * droop_kw)
    in_kwh, out_kwh = into * charge_kw + used_in_kwh, out_of * discharge_kw + used_out_kwh
    deeper = _extra_wear(fleet, into * (down_kw + droop_down_kw) + out_of * (up_kw + droop_kw))
    wear = 2 * fleet.wear[0] * min(in_kwh, out_kwh) + deeper * (used_in_kwh + used_out_kwh)
    penalty = hours * hourly_penalty
    point.cost = hours * (fuel + run.fixed_cost - fleet.heat_price * heat_kw) + wear + penalty
    point.backup_kw, point.hours = run.backup_kw, hours
    point.gain_kwh = in_kwh - out_kwh
    point.needs_kwh = out_of * (discharge_kw + up_kw + droop_kw) - into * charge_kw
    point.needs_room_kwh = into * (charge_kw + down_kw + droop_down_kw) - out_of * discharge_kw
    # Without that room, curtailing more lifts the generators, as long as they can go higher.
    can_lift = spare_kw >= charge_kw + down_kw and droop_kw == 0 and run.high_kw - run.low_kw >= reserve_kw
    crowded_price = _LIFT_MARKUP * price if can_lift else fleet.down_shortfall_price or fleet.dump_price
    point.room_price = crowded_price / fleet.charge_efficiency
    return penalty


@jit
def _curtailment_for(fleet: Fleet, interval: Interval, mask: int, battery_kw: float) -> float:
    """The least curtailment at which the generators' footroom, plus `battery_kw`, holds the down reserve."""
    earlier = 0.0
    for i in range(_SCAN_STEPS + 1):
        run = running(fleet, interval, mask, i / _SCAN_STEPS)
        spare = max(battery_kw - run.down_rate * fleet.battery_gain_kw, 0.0) + run.absorbing_kw
        margin = run.net_kw - run.low_kw + spare - run.forecast_kw - run.regulation_kw
        if margin >= 0:
            return (i - margin / (margin - earlier)) / _SCAN_STEPS if i else 0.0
        earlier = margin
    return 1.0


@hot
def _keep(points: NDArray[Any], n: int, penalty: float, least_penalty: float) -> tuple[int, float]:
    """Keep point n unless it repeats a recent one, or is penalised where another is not."""
    if least_penalty < _NO_PENALTY < penalty:
        return n, least_penalty
    for i in range(max(n - _RECENT_POINTS, 0), n):
        if points[i].gain_kwh == points[n].gain_kwh and points[i].cost == points[n].cost:
            return n, least_penalty
    return min(n + 1, MOST_POINTS - _SPARE_POINTS), min(penalty, least_penalty)


@jit
def _corners_kw(run: Running) -> tuple[float, ...]:
    """Battery powers at which the cost bends: idle, and where the generators or their reserves hit a limit."""
    reserve_kw = run.forecast_kw + run.regulation_kw
    at_low_kw, at_high_kw = run.net_kw - run.low_kw, run.net_kw - run.high_kw
    cheapest_full_kw = at_low_kw - run.cheapest_span_kw
    return 0.0, at_low_kw - reserve_kw, at_high_kw + reserve_kw, at_low_kw, at_high_kw, cheapest_full_kw


@jit
def fill_rough_points(points: NDArray[Any], fleet: Fleet, interval: Interval, mask: int) -> int:
    """A few points, enough to rank one set of units against another."""
    n = 0
    for level in range(3 if has_reserve(interval) or interval.is_secured else 1):
        helping_kw = fleet.charge_kw if level == 0 else 0.0
        curtailed = _DEEP_CURTAILMENT if level == 2 else _curtailment_for(fleet, interval, mask, helping_kw)
        run = running(fleet, interval, mask, curtailed)
        for battery_kw in _corners_kw(run):
            fill_point(points[n], fleet, interval.hours, run, battery_kw, LEAST)
            n += 1
    return n


@hot
def _add_grid(
    points: NDArray[Any], n: int, least: float, fleet: Fleet, hours: float, run: Running, modes: int
) -> tuple[int, float]:
    """Battery powers between the corners, about one for each level of stored energy within reach."""
    capacity_kwh = fleet.segment_kwh * len(fleet.wear)
    reach_kw = min(max(fleet.battery_kw, fleet.charge_kw), capacity_kwh / hours)
    count = max(int(fleet.levels * reach_kw * hours / capacity_kwh + 0.5), _FEWEST_POWERS)
    for i in range(-count, count + 1):
        battery_kw = reach_kw * i / count
        if run.low_kw - run.renewable_kw < run.net_kw - battery_kw < run.high_kw:
            for holds in (LEAST, ALL_UP if i > 0 else ALL_DOWN, SPARE_CHEAPEST):
                if holds < modes:
                    penalty = fill_point(points[n], fleet, hours, run, battery_kw, holds)
                    n, least = _keep(points, n, penalty, least)
    return n, least


@jit
def fill_points(points: NDArray[Any], fleet: Fleet, interval: Interval, mask: int) -> int:
    """List the corners of the interval's cost, and a grid of battery powers between them."""
    n, least = 0, np.inf  # points so far, and their least penalty
    reserve_is_used = has_reserve(interval) and fleet.use[0] + fleet.use[1] > 0
    modes = SPARE_CHEAPEST + 1 if reserve_is_used else 1
    first = last = 0.0  # the curtailment that the down reserve calls for, with the battery's help and without
    if has_reserve(interval) and interval.renewable_kw > 0:
        first = _curtailment_for(fleet, interval, mask, fleet.charge_kw)
        last = _curtailment_for(fleet, interval, mask, 0.0)

    for level in range(2 * _LEVEL_STEPS + 1):
        beyond = level > _LEVEL_STEPS  # such levels serve only to shrink the need
        if level == 0 or (not beyond and last > first):
            curtailed = first + (last - first) * level / _LEVEL_STEPS
        elif (
            beyond and (reserve_is_used or interval.is_secured) and last < 1 and (least > _NO_PENALTY or interval.droop)
        ):
            curtailed = last + (1 - last) * (level / _LEVEL_STEPS - 1) ** 2
        else:
            continue
        run = running(fleet, interval, mask, curtailed)
        for battery_kw in _corners_kw(run):
            for holds in range(modes):
                penalty = fill_point(points[n], fleet, interval.hours, run, battery_kw, holds)
                n, least = _keep(points, n, penalty, least)
        if level == 0 and fleet.battery_kw > 0:
            n, least = _add_grid(points, n, least, fleet, interval.hours, run, modes)
    return n
