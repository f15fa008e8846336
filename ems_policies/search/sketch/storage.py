"""The costs that depend on how much energy the battery holds, and in which segments."""

from typing import Any

from microgrid_env.horizon import Floats
from microgrid_env.jit import clip, hot, larger

from .fleet import Fleet


@hot
def cost_from(fleet: Fleet, point: Any, stored_kwh: float) -> float:
    """An operating point's cost, with the price of any energy or room that it needs and the battery lacks."""
    lacking_kwh = larger(point.needs_kwh - stored_kwh, 0.0)
    lacking_room_kwh = larger(point.needs_room_kwh + stored_kwh - fleet.capacity_kwh, 0.0)
    cost = point.cost + fleet.shedding_price * fleet.discharge_efficiency * lacking_kwh
    cost += point.room_price * lacking_room_kwh
    if point.backup_kw > 0:
        covered_kw = min(fleet.battery_kw, _ride_through_kw(fleet, stored_kwh))
        cost += fleet.uncovered_price * point.hours * max(point.backup_kw - covered_kw, 0.0)
    if point.after_loss_kw > 0:
        lacking_kw = max(point.after_loss_kw - _ride_through_kw(fleet, stored_kwh), 0.0)
        cost += fleet.insecure_price * point.hours * lacking_kw
    return cost


@hot
def _ride_through_kw(fleet: Fleet, stored_kwh: float) -> float:
    """The power that this energy keeps up from a generator's loss until another has started."""
    return stored_kwh * fleet.discharge_efficiency / fleet.ride_through_hours


@hot
def wear_cost(fleet: Fleet, segments_kwh: Floats, gain_kwh: float) -> float:
    """The ageing cost of a change in stored energy, which goes into or out of the shallowest segments first."""
    cost = 0.0
    left_kwh = abs(gain_kwh)
    for s in range(len(segments_kwh)):
        moved_kwh = min(left_kwh, fleet.segment_kwh - segments_kwh[s] if gain_kwh > 0 else segments_kwh[s])
        cost += fleet.wear[s] * moved_kwh
        left_kwh -= moved_kwh
    return cost


@hot
def least_wear_prices(fleet: Fleet, segments_kwh: Floats) -> tuple[float, float]:
    """The wear of the first kWh in, and of the first out: that of the shallowest segment with room, and with energy."""
    price_in = price_out = 0.0
    for s in range(len(segments_kwh) - 1, -1, -1):
        price_in = fleet.wear[s] if segments_kwh[s] < fleet.segment_kwh else price_in
        price_out = fleet.wear[s] if segments_kwh[s] > 0 else price_out
    return price_in, price_out


@hot
def target_kwh(fleet: Fleet) -> float:
    return fleet.segment_target_kwh * len(fleet.wear)


@hot
def terminal_credit(fleet: Fleet, stored_kwh: float) -> float:
    """The worth of the energy that is left at the horizon's end, less the price of missing the target."""
    worth = 0.0
    for layer in range(len(fleet.worth)):
        layer_kwh = fleet.capacity_kwh / len(fleet.worth)
        worth += fleet.worth[layer] * clip(stored_kwh - layer * layer_kwh, 0.0, layer_kwh)
    return worth - fleet.off_target_price * abs(stored_kwh - target_kwh(fleet))


@hot
def terminal_wear(fleet: Fleet, s: int, segment_kwh: float) -> float:
    """The wear still to come from what segment s holds at the horizon's end: in using it, or in evening it out."""
    if fleet.has_worth:
        return fleet.later_wear[s] * segment_kwh
    return fleet.wear[s] * abs(segment_kwh - fleet.segment_target_kwh)
