"""From the agent's levers to curtailment, set-points and participation weights. docs/levers.md describes them."""

import math
from typing import Any

from ...horizon import DEMAND, HORIZON, SOLAR, STEP_SECONDS, WIND, Floats
from ...jit import NONE, clip, hot, jit
from ...plant import records as at
from ...plant import rules as plant_rules
from ...plant.records import HIGH, USUAL, Plant, observed, ordered
from ..trade import planned_shed_kw, traded_kw
from .records import (
    BATTERY_LEVERS,
    DOWN_MARGIN,
    DOWN_SHARE,
    EXPORT,
    MARGIN_GAIN,
    MARGIN_LEVERS,
    POWER,
    UP_MARGIN,
    UP_SHARE,
    Workspace,
)

_USUAL_MARGIN = 2.5  # standard deviations, with the lever at 0
_HALVINGS = 14  # of the search for the least curtailment
_BURST = 3  # Fluctuations are brief, so a battery can answer with this many times the power that it could keep up.
_TINY = 1e-9


@hot
def _margin(lever: float) -> float:
    return _USUAL_MARGIN * math.exp(clip(MARGIN_GAIN * lever, -4.0, 2.0) / 2)


@hot
def _battery_lever(levers: Floats, b: int, lever: int) -> float:
    return levers[MARGIN_LEVERS + b * BATTERY_LEVERS + lever]


@hot
def _unit_in_turn(work: Workspace, turn: int, is_up: bool) -> int:
    """The cheapest generator is the first to rise, and the dearest is the first to fall. The batteries come last."""
    count = len(work.merit)
    if turn >= count:
        return turn
    return work.merit[turn if is_up else count - 1 - turn]


@hot
def _deviation_kw(spread: Floats, demand_kw: float, wind_kw: float, solar_kw: float) -> float:
    """The standard deviation of the net load."""
    return math.sqrt(
        (spread[DEMAND] * demand_kw) ** 2 + (spread[WIND] * wind_kw) ** 2 + (spread[SOLAR] * solar_kw) ** 2
    )


@jit
def _connect(work: Workspace, on: Floats, soc: Floats) -> tuple[float, float]:
    """Give each unit its range for the step, and its droop share. Returns the range of all together."""
    plant = work.plant
    low_kw = high_kw = 0.0
    for u, order in enumerate(work.orders):
        plant_rules.connect(order, plant.units[u], on[u] if u < len(on) else 1.0)
        if u >= len(on):
            order.low_kw, order.high_kw = plant_rules.battery_range_kw(plant.units[u], soc[u - len(on)], STEP_SECONDS)
        low_kw += order.low_kw
        high_kw += order.high_kw
    plant_rules.share_out(work.orders)
    return low_kw, high_kw


@jit
def _deployed_kw(
    work: Workspace,
    forecast_kw: tuple[float, float, float],
    spread: Floats,
    low_kw: float,
    margin: float,
    most_kw: float,
) -> tuple[float, float]:
    """The most wind and solar that leave room for a surplus of `margin` standard deviations, or of `most_kw`.

    A total is split between them in inverse proportion to their relative variances, which is the steadiest mix.
    """
    plant = work.plant
    demand_kw, all_wind_kw, all_solar_kw = forecast_kw
    wind_variance, solar_variance = spread[WIND] ** 2 + _TINY, spread[SOLAR] ** 2 + _TINY
    best_kw = plant.wind_follows * all_wind_kw, plant.solar_follows * all_solar_kw  # These are never curtailed.
    share, step = 1.0, 0.5  # of all that is available
    for _ in range(_HALVINGS):
        total_kw = share * (all_wind_kw + all_solar_kw)
        wind_kw = total_kw * solar_variance / (wind_variance + solar_variance)
        wind_kw = clip(wind_kw, total_kw - all_solar_kw, all_wind_kw)
        solar_kw = max(total_kw - wind_kw, plant.solar_follows * all_solar_kw)
        wind_kw = max(wind_kw, plant.wind_follows * all_wind_kw)
        room_kw = demand_kw - wind_kw - solar_kw - low_kw + plant_rules.absorbing_kw(plant, wind_kw, solar_kw)
        if room_kw < min(margin * _deviation_kw(spread, demand_kw, wind_kw, solar_kw), most_kw):
            share -= step
        else:
            best_kw = wind_kw, solar_kw
            if share == 1:
                break
            share += step
        step /= 2
    return best_kw


@jit
def _balance(work: Workspace, left_kw: float, up_kw: float, down_kw: float) -> float:
    """Move the generators in merit order, and then the batteries, to take up `left_kw`. Returns what is still left.

    Each unit keeps room for its droop share of a deficit of `up_kw`, and of a surplus of `down_kw`.
    """
    for order in work.orders:
        low_kw, high_kw = _kept_range_kw(order, up_kw, down_kw)
        moved_kw = clip(order.set_kw, low_kw, high_kw) - order.set_kw
        order.set_kw += moved_kw
        left_kw -= moved_kw
    for i in range(len(work.orders)):
        order = work.orders[_unit_in_turn(work, i, left_kw > 0)]
        low_kw, high_kw = _kept_range_kw(order, up_kw, down_kw)
        moved_kw = clip(left_kw, low_kw - order.set_kw, high_kw - order.set_kw)
        order.set_kw += moved_kw
        left_kw -= moved_kw
    return left_kw


@hot
def _kept_range_kw(order: Any, up_kw: float, down_kw: float) -> tuple[float, float]:
    share = min(order.droop, (order.high_kw - order.low_kw) / (up_kw + down_kw + _TINY))
    return order.low_kw + share * down_kw, order.high_kw - share * up_kw


@jit
def _fill_room(work: Workspace, is_up: bool) -> None:
    """How far each unit can briefly move from its set-point."""
    sign = 1.0 if is_up else -1.0
    for u, order in enumerate(work.orders):
        set_kw, limit_kw = sign * order.set_kw, order.high_kw if is_up else -order.low_kw
        if u >= work.plant.generators:
            battery, used_kw = work.plant.units[u], max(set_kw, 0.0)
            limit_kw = min(used_kw + _BURST * (limit_kw - used_kw), battery.max_kw if is_up else -battery.min_kw)
        work.room_kw[u] = limit_kw - set_kw if limit_kw - set_kw > _TINY else 0.0


@jit
def _fill_weights(weights: Floats, work: Workspace, levers: Floats, need_kw: float, is_up: bool) -> None:
    """The batteries hold the shares that the agent wants, and all units then hold the rest in turn."""
    _fill_room(work, is_up)
    room_kw, count = work.room_kw, len(work.merit)
    need_kw = left_kw = max(min(need_kw, room_kw.sum()), _TINY)
    for u in range(len(weights)):
        wanted = 0.0 if u < count else 0.5 + _battery_lever(levers, u - count, UP_SHARE if is_up else DOWN_SHARE)
        weights[u] = clip(wanted * need_kw, 0.0, min(room_kw[u], left_kw))
        left_kw -= weights[u]
    for i in range(len(weights)):
        u = _unit_in_turn(work, i, is_up)
        held_kw = clip(left_kw, 0.0, room_kw[u] - weights[u])
        left_kw -= held_kw
        weights[u] = clip((weights[u] + held_kw) / need_kw, 0.0, 1.0)


@jit
def _set_devices(
    action: Floats, work: Workspace, observation: Floats, levers: Floats, surplus_kw: float, spare_kw: float
) -> tuple[float, float]:
    """Each takes its usual power, any lasting surplus, and as much of the units' spare power as its lever asks for.

    Returns what all of them take, and how much more they would take of a gust.
    """
    plant = work.plant
    lever = MARGIN_LEVERS + BATTERY_LEVERS * (len(plant.units) - plant.generators)
    taken_kw = absorbing_kw = 0.0
    for device in plant.devices:
        taken_kw += 0.0 if device.range_at == NONE else observation[device.range_at + USUAL]
    for device in plant.devices:
        if device.action_at == NONE:
            continue
        usual_kw, high_kw = observation[device.range_at + USUAL], observation[device.range_at + HIGH]
        wanted_kw = min(levers[lever] * abs(levers[lever]) * (high_kw - usual_kw), spare_kw - taken_kw)
        set_kw = clip(usual_kw + max(wanted_kw, surplus_kw - taken_kw), usual_kw, high_kw)
        set_kw = action[device.action_at] = plant_rules.off_or_running_kw(device, set_kw)
        taken_kw += set_kw - usual_kw
        absorbing_kw += device.regulates * (high_kw - set_kw) * (set_kw >= device.least_running_kw)
        lever += 1
    return taken_kw, absorbing_kw


@jit
def _trade(work: Workspace, observation: Floats, on: Floats, left_kw: float, lever: float, allowed_kw: float) -> float:
    """The import in its place in the merit order. The lever says how much may be exported ahead of the batteries."""
    for order in work.orders:
        left_kw += order.set_kw - clip(order.set_kw, order.low_kw, order.high_kw)
    least_kw = clip(lever, 0.0, 1.0) * plant_rules.tie_range_kw(work.plant)[0]
    return traded_kw(work.plant, observation, on, left_kw, least_kw, allowed_kw)


@jit
def _curtail_at_negative_prices(
    action: Floats, plant: Plant, observation: Floats, deployed_kw: float, import_kw: float, allowed_kw: float
) -> None:
    """Import all that is allowed where that is paid for, and export nothing where that costs."""
    if observation[plant.ties[0].price_per_kwh_at] < 0:
        cut_kw = allowed_kw - import_kw
    else:
        cut_kw = -import_kw * (observation[plant.ties[0].export_price_per_kwh_at] < 0)
    for part in (at.WIND_FRACTION, at.SOLAR_FRACTION):
        ordered(plant, action, part)[0] *= clip(1 - cut_kw / (deployed_kw + _TINY), 0.0, 1.0)


@jit
def fill_action(
    action: Floats, work: Workspace, observation: Floats, spread: Floats, allowed_kw: float, levers: Floats
) -> None:
    """Complete an action's row that has its commitment.

    `spread` is each source's relative standard deviation. An import beyond `allowed_kw` is the last resort.
    """
    plant, count, on = work.plant, work.plant.generators, ordered(work.plant, action, at.WANT_ON)
    low_kw, high_kw = _connect(work, on, observed(plant, observation, at.SOC))
    plant_rules.tie_as_observed(plant, observation)
    least_import_kw, most_import_kw = plant_rules.tie_range_kw(plant)
    high_kw += min(allowed_kw, most_import_kw)
    first = plant.observation_at[at.FORECAST]
    demand_kw = observation[first + DEMAND * HORIZON]
    all_wind_kw, all_solar_kw = observation[first + WIND * HORIZON], observation[first + SOLAR * HORIZON]
    up_margin, down_margin = _margin(levers[UP_MARGIN]), _margin(levers[DOWN_MARGIN])
    net_kw = demand_kw - all_wind_kw - all_solar_kw
    devices_kw, absorbing_kw = _set_devices(action, work, observation, levers, low_kw - net_kw, high_kw - net_kw)

    low_kw += least_import_kw
    most_kw = (high_kw - low_kw) * down_margin / (up_margin + down_margin)  # so that room is left for a deficit too
    floor_kw = low_kw - devices_kw - absorbing_kw
    forecast_kw = demand_kw, all_wind_kw, all_solar_kw
    wind_kw, solar_kw = _deployed_kw(work, forecast_kw, spread, floor_kw, down_margin, most_kw)
    ordered(plant, action, at.WIND_FRACTION)[0] = min(wind_kw / all_wind_kw, 1.0) if all_wind_kw > 0 else 1.0
    ordered(plant, action, at.SOLAR_FRACTION)[0] = min(solar_kw / all_solar_kw, 1.0) if all_solar_kw > 0 else 1.0
    deviation_kw = _deviation_kw(spread, demand_kw, wind_kw, solar_kw)
    up_kw, down_kw = up_margin * deviation_kw, down_margin * deviation_kw

    left_kw = demand_kw + devices_kw - wind_kw - solar_kw
    for u, order in enumerate(work.orders):
        order.set_kw = order.low_kw
        if u >= count:
            lever = _battery_lever(levers, u - count, POWER)  # It is squared, for fine control near 0.
            order.set_kw = lever * abs(lever) * min(plant.units[u].max_kw, work.scale_kw)
        left_kw -= order.set_kw
    import_kw = 0.0
    if plant_rules.is_tied(plant):
        import_kw = _trade(work, observation, on, left_kw, levers[EXPORT], allowed_kw)
        left_kw -= import_kw
    by_droop = plant_rules.droop_answers_first(plant)
    if by_droop:
        absorbed_kw = plant_rules.absorbing_kw(plant, wind_kw, solar_kw) + import_kw - least_import_kw
        left_kw = _balance(work, left_kw, max(up_kw - most_import_kw + import_kw, 0.0), max(down_kw - absorbed_kw, 0.0))
    left_kw = _balance(work, left_kw, 0.0, 0.0)
    if plant_rules.is_tied(plant):
        left_kw += import_kw
        import_kw = clip(left_kw, least_import_kw, most_import_kw)
        left_kw -= import_kw
        _curtail_at_negative_prices(action, plant, observation, wind_kw + solar_kw, import_kw, allowed_kw)
    ordered(plant, action, at.SHED_KW)[0] = planned_shed_kw(plant, observation, on, left_kw) if left_kw > _TINY else 0.0

    up, down = ordered(plant, action, at.WEIGHT_UP), ordered(plant, action, at.WEIGHT_DOWN)
    for u, order in enumerate(work.orders):
        action[plant.action_at[at.GENERATOR_KW] + u] = clip(order.set_kw, order.low_kw, order.high_kw)
        up[u] = down[u] = order.droop
    if not by_droop:
        _fill_weights(up, work, levers, up_kw, True)
        _fill_weights(down, work, levers, down_kw, False)
