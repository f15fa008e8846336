"""The physics of a step: how the units share the load in each second, when frequency is taken as settled.

The mismatch is the demand that the set-points and the deployed wind and solar leave uncovered. In each second:

1. Every unit's reference is its set-point plus its share of the mismatch, under droop or AGC.
2. A unit delivers its reference, clipped to its limits. A second in which any unit is clipped is a limit hit.
3. Frequency slides until the units that still have room have made up for what was clipped.
4. A deficit that is left is shed. A surplus that is left goes where `surplus.py` says.

`seconds` holds the step's series, and `seconds.orders` each unit's set-point, limits and shares. A unit's gain is its
rating over its droop: the kW that it adds when frequency falls by one per unit. `ordered` reads a part of the action.
`@jit` compiles a function, and `@hot` also copies it into its callers.

Each function works on a stretch of seconds, from `first` up to but not including `last`, in which the same units
run. The loops are short and touch few arrays each, because only such loops compile to vector instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import clip, hot, jit, larger, smaller
from ..horizon import DEMAND, SOLAR, STEP_SECONDS, WIND, Floats
from . import records as at
from .records import Plant, Seconds, ordered
from .rules import agc_lags, battery_range_kw, droop_answers_first, is_on_bus, share_out
from .surplus import regulate, remove_surplus

_BALANCED_KW = 1e-9  # a smaller imbalance is rounding
_SAME_GAIN = 1 - 1e-12  # a sum of gains that shrank by less than this has lost no unit

UnitIndices = NDArray[np.uint32]


@hot
def soc_before(seconds: Seconds, first_soc: Floats, b: int, t: int) -> float:
    """Battery b's state of charge as second t begins. `first_soc` is that at the start of the step."""
    return seconds.soc[b, t - 1] if t else first_soc[b]


@hot
def _soc_drawn(battery: Any, power_kw: float) -> float:
    """By how much one second at this power lowers the state of charge, with the losses."""
    return power_kw * (battery.soc_per_kw_out if power_kw > 0 else battery.soc_per_kw_in)


@hot
def move_soc(seconds: Seconds, plant: Plant, first_soc: Floats, b: int, t: int) -> None:
    """Set battery b's state of charge at the end of second t. Rounding never takes it past an end of its band."""
    battery = plant.units[plant.generators + b]
    before = soc_before(seconds, first_soc, b, t)
    after = before - _soc_drawn(battery, seconds.delivered_kw[plant.generators + b, t])
    seconds.soc[b, t] = clip(after, smaller(before, battery.soc_min), larger(before, battery.soc_max))


@hot
def _fill_mismatch(seconds: Seconds, plant: Plant, action: Floats, first: int, last: int) -> None:
    """Shed and deploy as ordered, and put the whole mismatch into `weighted_kw`. It is positive in a deficit."""
    wind_fraction = ordered(plant, action, at.WIND_FRACTION)[0]
    solar_fraction = ordered(plant, action, at.SOLAR_FRACTION)[0]
    planned_shed_kw = ordered(plant, action, at.SHED_KW)[0]
    set_kw = 0.0
    for u in range(len(seconds.orders)):
        set_kw += seconds.orders[u].set_kw
    for t in range(first, last):
        seconds.shed_kw[t] = smaller(planned_shed_kw, seconds.available_kw[DEMAND, t])
    for t in range(first, last):
        seconds.wind_kw[t] = wind_fraction * seconds.available_kw[WIND, t]
        seconds.solar_kw[t] = solar_fraction * seconds.available_kw[SOLAR, t]
    for t in range(first, last):
        connected_kw = seconds.available_kw[DEMAND, t] - seconds.shed_kw[t]
        seconds.weighted_kw[t] = connected_kw - seconds.wind_kw[t] - seconds.solar_kw[t] - set_kw


@hot
def _clear(seconds: Seconds, plant: Plant, gain_kw: float, first: int, last: int) -> None:
    """Nothing is clipped, dumped or heated yet. With no unit running, the whole mismatch counts as clipped."""
    for t in range(first, last):
        seconds.clipped_kw[t] = 0.0 if gain_kw > 0 else seconds.weighted_kw[t]
        seconds.worst_clip_kw[t] = abs(seconds.clipped_kw[t])
    for t in range(first, last):
        seconds.droop_kw[t] = seconds.dumped_kw[t] = 0.0
    if plant.heat_kw:
        for t in range(first, last):
            seconds.heat_kw[t] = 0.0


@hot
def _lag_agc(seconds: Seconds, plant: Plant, agc_kw: Floats, first: int, last: int) -> None:
    """Droop answers a change at once, and AGC takes it over as a first-order lag, whose state is `agc_kw[0]`.

    This splits the mismatch: `weighted_kw` keeps AGC's part, and the rest goes to `droop_kw`.
    """
    for t in range(first, last):
        seconds.droop_kw[t] = seconds.weighted_kw[t] - agc_kw[0]
        seconds.weighted_kw[t] = agc_kw[0]
        agc_kw[0] += plant.agc_rate * seconds.droop_kw[t]


@hot
def _hz_per_unit(plant: Plant) -> float:
    """How far frequency moves for a slide of one per unit. An ideal AGC holds it still."""
    return plant.frequency_hz if droop_answers_first(plant) else 0.0


@hot
def _set_frequency(seconds: Seconds, plant: Plant, gain_kw: float, first: int, last: int) -> None:
    """Frequency is off nominal by what droop carries, over the running units' total gain."""
    # Without AGC the weights are the droop shares, so droop carries the weighted part.
    carried_kw = seconds.droop_kw if plant.agc else seconds.weighted_kw
    if plant.load_damping and gain_kw > 0:  # demand falls with frequency, and so takes a share like a unit
        for t in range(first, last):
            damping_kw = plant.load_damping * (seconds.available_kw[DEMAND, t] - seconds.shed_kw[t])
            relief_kw = carried_kw[t] * damping_kw / (gain_kw + damping_kw)
            carried_kw[t] -= relief_kw
            seconds.available_kw[DEMAND, t] -= relief_kw
    hz_per_kw = _hz_per_unit(plant) / gain_kw if gain_kw > 0 else 0.0
    for t in range(first, last):
        seconds.frequency_hz[t] = plant.frequency_hz - hz_per_kw * carried_kw[t]


@hot
def _fill_reference(seconds: Seconds, u: int, first: int, last: int) -> None:
    """Unit u's set-point plus its share of the mismatch: the paper's equations (14) and (15)."""
    order = seconds.orders[u]
    set_kw = order.set_kw
    up, down, droop = order.up, order.down, order.droop
    weighted_kw, droop_kw = seconds.weighted_kw[first:last], seconds.droop_kw[first:last]
    reference_kw = seconds.reference_kw[u, first:last]
    for t in range(len(reference_kw)):
        reference_kw[t] = set_kw + weighted_kw[t] * (up if weighted_kw[t] > 0 else down) + droop_kw[t] * droop


@hot
def _deliver(seconds: Seconds, u: int, t: int, low_kw: float, high_kw: float) -> None:
    """Let unit u follow its reference as far as these limits allow, and note what was clipped."""
    reference_kw = seconds.reference_kw[u, t]
    seconds.delivered_kw[u, t] = delivered_kw = clip(reference_kw, low_kw, high_kw)
    seconds.clipped_kw[t] += reference_kw - delivered_kw
    seconds.worst_clip_kw[t] = larger(seconds.worst_clip_kw[t], abs(reference_kw - delivered_kw))


@hot
def _slide_to_cover(
    seconds: Seconds, running: UnitIndices, wanted_kw: float, gain_kw: float, damping_kw: float
) -> float:
    """The change of frequency, in per unit, at which units with a total gain of `gain_kw` give `wanted_kw` more.

    A first guess shares the power by gain. Units for which that is too much give just their room, and the others
    share the rest in the next pass. Every pass but the last saturates a unit, so there is at most one for each.
    """
    slide, left_kw = 0.0, wanted_kw
    for _ in running:
        slide = left_kw / (gain_kw + damping_kw)
        earlier_gain_kw = gain_kw
        left_kw = wanted_kw
        gain_kw = 0.0
        for u in running:
            is_saturated = seconds.orders[u].room_kw <= slide * seconds.orders[u].gain_kw
            left_kw -= seconds.orders[u].room_kw * is_saturated
            gain_kw += seconds.orders[u].gain_kw * (not is_saturated)
        if not 0 < gain_kw < earlier_gain_kw * _SAME_GAIN:
            break
    return slide


@hot
def _take_up(seconds: Seconds, t: int, running: UnitIndices, load_damping: float) -> tuple[float, float]:
    """Let frequency slide until the units with room, each along its droop line, cover what was clipped.

    Returns the power that is still uncovered, and the slide in per unit. Both are positive in a deficit.
    """
    sign = 1.0 if seconds.clipped_kw[t] > 0 else -1.0
    wanted_kw = abs(seconds.clipped_kw[t])
    room_kw = gain_kw = 0.0  # of all the units that can still move this way
    slide = 0.0  # if their room is not enough, frequency stops where the last of them saturates
    for u in running:
        order = seconds.orders[u]
        order.room_kw = abs((order.high_kw if sign > 0 else order.low_kw) - seconds.delivered_kw[u, t])
        room_kw += order.room_kw
        gain_kw += order.gain_kw * (order.room_kw > 0)
        slide = larger(slide, order.room_kw * order.slide_per_kw)
    if room_kw > wanted_kw:
        damping_kw = load_damping * (seconds.available_kw[DEMAND, t] - seconds.shed_kw[t])
        slide = _slide_to_cover(seconds, running, wanted_kw, gain_kw, damping_kw)
        seconds.available_kw[DEMAND, t] -= sign * slide * damping_kw
    for u in running:
        order = seconds.orders[u]
        moved_kw = seconds.delivered_kw[u, t] + sign * slide * order.gain_kw
        seconds.delivered_kw[u, t] = clip(moved_kw, order.low_kw, order.high_kw)
    return sign * larger(wanted_kw - room_kw, 0.0), sign * slide


@hot
def balance_second(seconds: Seconds, plant: Plant, t: int, running: UnitIndices) -> None:
    """Steps 3 and 4, if anything was clipped."""
    if abs(seconds.clipped_kw[t]) <= _BALANCED_KW:
        return
    deficit_kw, slide = _take_up(seconds, t, running, plant.load_damping)
    seconds.frequency_hz[t] -= _hz_per_unit(plant) * slide
    can_regulate = plant.heat_kw > 0 or plant.wind_follows > 0 or plant.solar_follows > 0
    if can_regulate and seconds.clipped_kw[t] < 0:
        deficit_kw = -regulate(seconds, plant, t, -deficit_kw)
    if deficit_kw > 0:
        seconds.shed_kw[t] += deficit_kw
    elif deficit_kw < 0:
        remove_surplus(seconds, plant, t, -deficit_kw)


@hot
def _list_running(seconds: Seconds) -> int:
    """Put the indices of the running units at the start of `seconds.running`, and count them."""
    count = 0
    for u in range(len(seconds.orders)):
        if is_on_bus(seconds.orders[u]):
            seconds.running[count] = u
            count += 1
    return count


@hot
def _may_run_full_or_empty(seconds: Seconds, plant: Plant, first_soc: Floats, first: int, last: int) -> bool:
    """Whether any battery, at its full power throughout, could come within a second of an end of its band."""
    for b in range(len(first_soc)):
        battery = plant.units[plant.generators + b]
        low_kw, high_kw = battery_range_kw(battery, soc_before(seconds, first_soc, b, first), last - first + 1)
        if low_kw > battery.min_kw or high_kw < battery.max_kw:
            return True
    return False


@hot
def begin_stretch(seconds: Seconds, plant: Plant, action: Floats, agc_kw: Floats, first: int, last: int) -> int:
    """Fill in the mismatch and the frequency that it makes. Lists the running units, and returns their number."""
    gain_kw = share_out(seconds.orders)
    _fill_mismatch(seconds, plant, action, first, last)
    _clear(seconds, plant, gain_kw, first, last)
    if agc_lags(plant):
        _lag_agc(seconds, plant, agc_kw, first, last)
    _set_frequency(seconds, plant, gain_kw, first, last)
    return _list_running(seconds)


@jit
def run_seconds(
    seconds: Seconds, plant: Plant, action: Floats, first_soc: Floats, agc_kw: Floats, first: int, last: int
) -> None:
    """Fill a stretch of `seconds`, from its available power and its orders.

    `first_soc` is the state of charge as the step began. `agc_kw[0]` is a lagging AGC's state, and is moved on.
    """
    first, last = max(first, 0), min(last, STEP_SECONDS)  # known bounds spare each index a check for wrapping
    running = seconds.running[: begin_stretch(seconds, plant, action, agc_kw, first, last)]
    for u in range(len(seconds.orders)):
        _fill_reference(seconds, u, first, last)

    # A unit whose limits are the same in every second is clipped for the whole stretch at once, which is quick.
    # That holds for generators, and for batteries unless their limits may come to depend on their charge.
    charge_matters = _may_run_full_or_empty(seconds, plant, first_soc, first, last)
    units_with_fixed_limits = plant.generators if charge_matters else len(seconds.orders)
    for u in range(units_with_fixed_limits):
        low_kw, high_kw = seconds.orders[u].low_kw, seconds.orders[u].high_kw
        for t in range(first, last):
            _deliver(seconds, u, t, low_kw, high_kw)

    for t in range(first, last):
        if charge_matters:
            for b in range(len(first_soc)):
                u = plant.generators + b
                order = seconds.orders[u]
                order.low_kw, order.high_kw = battery_range_kw(plant.units[u], soc_before(seconds, first_soc, b, t), 1)
                _deliver(seconds, u, t, order.low_kw, order.high_kw)
        balance_second(seconds, plant, t, running)
        if charge_matters:
            for b in range(len(first_soc)):
                move_soc(seconds, plant, first_soc, b, t)

    if not charge_matters:
        for b in range(len(first_soc)):
            soc = soc_before(seconds, first_soc, b, first)
            for t in range(first, last):
                soc -= _soc_drawn(plant.units[plant.generators + b], seconds.delivered_kw[plant.generators + b, t])
                seconds.soc[b, t] = soc
