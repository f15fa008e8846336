"""The physics: 300 seconds of power sharing, saturation and emergency control."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import clip, hot, jit, larger, smaller
from ..horizon import STEP_SECONDS, Floats
from . import records as at
from .orders import share_out
from .records import Plant, Seconds, part
from .surplus import get_rid_of, regulate

_BALANCED_KW = 1e-9  # less is rounding
_SAME_GAIN = 1 - 1e-12  # a sum of gains that shrank by less than this has lost no unit


@hot
def _refer(s: Seconds, u: int, first: int, last: int) -> None:
    """A unit's reference: equations (14) and (15). Short loops over few arrays get vector instructions."""
    order = s.orders[u]
    set_kw, up, down, droop = order.set_kw, order.up, order.down, order.droop
    weighted_kw, droop_kw = s.weighted_kw[first:last], s.droop_kw[first:last]
    reference_kw = s.reference_kw[u, first:last]
    for t in range(len(reference_kw)):
        reference_kw[t] = set_kw + weighted_kw[t] * (up if weighted_kw[t] > 0 else down) + droop_kw[t] * droop


@hot
def _deliver(s: Seconds, u: int, t: int, low_kw: float, high_kw: float) -> None:
    """Follow the reference as far as the unit's limits allow."""
    reference_kw = s.reference_kw[u, t]
    s.delivered_kw[u, t] = delivered_kw = clip(reference_kw, low_kw, high_kw)
    s.clipped_kw[t] += reference_kw - delivered_kw
    s.worst_clip_kw[t] = larger(s.worst_clip_kw[t], abs(reference_kw - delivered_kw))


@hot
def _take_up(s: Seconds, t: int, running: NDArray[np.uint32], load_damping: float) -> tuple[float, float]:
    """Let frequency slide until the units with room, each on its droop line, cover what was clipped.

    Returns the power still uncovered, and the slide in per unit. Both are positive in a deficit.
    """
    sign = 1.0 if s.clipped_kw[t] > 0 else -1.0
    wanted_kw = abs(s.clipped_kw[t])
    room_kw = gain_kw = slide = 0.0
    for u in running:
        order = s.orders[u]
        order.room_kw = abs((order.high_kw if sign > 0 else order.low_kw) - s.delivered_kw[u, t])
        room_kw += order.room_kw
        gain_kw += order.gain_kw * (order.room_kw > 0)
        slide = larger(slide, order.room_kw * order.slide_per_kw)  # where the last unit saturates
    if room_kw > wanted_kw:
        left_kw, damping_kw = wanted_kw, load_damping * (s.available_kw[0, t] - s.shed_kw[t])
        for _ in running:  # each pass that does not settle it saturates another unit
            slide = left_kw / (gain_kw + damping_kw)
            sliding_kw = gain_kw
            left_kw = wanted_kw  # less the room of the units that this slide saturates
            gain_kw = 0.0  # of the others
            for u in running:
                saturated = s.orders[u].room_kw <= slide * s.orders[u].gain_kw
                left_kw -= s.orders[u].room_kw * saturated
                gain_kw += s.orders[u].gain_kw * (not saturated)
            if not 0 < gain_kw < sliding_kw * _SAME_GAIN:
                break
        s.available_kw[0, t] -= sign * slide * damping_kw
    for u in running:
        order = s.orders[u]
        moved_kw = s.delivered_kw[u, t] + sign * slide * order.gain_kw
        s.delivered_kw[u, t] = clip(moved_kw, order.low_kw, order.high_kw)
    return sign * larger(wanted_kw - room_kw, 0.0), sign * slide


@hot
def battery_range_kw(battery: Any, level: float, seconds: int) -> tuple[float, float]:
    """The power that a battery can keep up for so many seconds."""
    low_kw = clip((level - battery.soc_max) * battery.kw_in_per_soc / seconds, battery.min_kw, 0.0)
    return low_kw, clip((level - battery.soc_min) * battery.kw_out_per_soc / seconds, 0.0, battery.max_kw)


@hot
def soc_drawn(battery: Any, power_kw: float) -> float:
    return power_kw * (battery.soc_per_kw_out if power_kw > 0 else battery.soc_per_kw_in)


@hot
def level_before(s: Seconds, soc: Floats, b: int, t: int) -> float:
    """The state of charge as second t begins."""
    return s.soc[b, t - 1] if t else soc[b]


@hot
def _fill_mismatch(s: Seconds, plant: Plant, action: Floats, first: int, last: int) -> None:
    """What demand, less planned shedding and deployed renewables, asks for beyond the set-points."""
    wind_fraction = part(action, plant.action_at, at.WIND_FRACTION)[0]
    solar_fraction = part(action, plant.action_at, at.SOLAR_FRACTION)[0]
    shed_kw = part(action, plant.action_at, at.SHED_KW)[0]
    set_kw = 0.0
    for u in range(len(s.orders)):
        set_kw += s.orders[u].set_kw
    for t in range(first, last):
        s.shed_kw[t] = smaller(shed_kw, s.available_kw[0, t])
    for t in range(first, last):
        s.wind_kw[t] = wind_fraction * s.available_kw[1, t]
        s.solar_kw[t] = solar_fraction * s.available_kw[2, t]
    for t in range(first, last):
        s.weighted_kw[t] = s.available_kw[0, t] - s.shed_kw[t] - s.wind_kw[t] - s.solar_kw[t] - set_kw


@hot
def _control(s: Seconds, plant: Plant, gain_kw: float, agc_kw: Floats, first: int, last: int) -> float:
    """Split the mismatch between droop and AGC, and set the frequency. Returns the Hz of a slide of 1 per unit."""
    hz_per_unit = 0.0 if plant.agc_rate == 1 else plant.frequency_hz
    hz_per_kw = hz_per_unit / gain_kw if gain_kw > 0 else 0.0
    for t in range(first, last):
        s.clipped_kw[t] = 0.0 if gain_kw > 0 else s.weighted_kw[t]  # with no unit, nothing takes it
        s.worst_clip_kw[t] = abs(s.clipped_kw[t])
    for t in range(first, last):
        s.droop_kw[t] = s.dumped_kw[t] = 0.0
    if 0 < plant.agc_rate < 1:  # droop answers at once, and AGC takes over from it
        for t in range(first, last):
            s.droop_kw[t] = s.weighted_kw[t] - agc_kw[0]
            s.weighted_kw[t] = agc_kw[0]
            agc_kw[0] += plant.agc_rate * s.droop_kw[t]
    # Without AGC the weights are droop shares, so it is that part which moves the frequency.
    offset_kw = s.droop_kw if plant.agc else s.weighted_kw
    for t in range(first, last if plant.load_damping and gain_kw > 0 else first):  # demand gives way like a unit
        damping_kw = plant.load_damping * (s.available_kw[0, t] - s.shed_kw[t])
        relief_kw = offset_kw[t] * damping_kw / (gain_kw + damping_kw)
        offset_kw[t] -= relief_kw
        s.available_kw[0, t] -= relief_kw
    for t in range(first, last):
        s.frequency_hz[t] = plant.frequency_hz - hz_per_kw * offset_kw[t]
    return hz_per_unit


@hot
def _list_running(s: Seconds) -> int:
    """Put the indices of the running units at the start of `s.running`, and count them."""
    count = 0
    for u in range(len(s.orders)):
        if s.orders[u].gain_kw > 0:
            s.running[count] = u
            count += 1
    return count


@hot
def _may_run_full_or_empty(s: Seconds, plant: Plant, soc: Floats, first: int, last: int) -> bool:
    for b in range(len(soc)):
        battery = plant.units[plant.generators + b]
        low_kw, high_kw = battery_range_kw(battery, level_before(s, soc, b, first), last - first + 1)
        if low_kw > battery.min_kw or high_kw < battery.max_kw:
            return True
    return False


@jit
def run_seconds(s: Seconds, plant: Plant, action: Floats, soc: Floats, agc_kw: Floats, first: int, last: int) -> None:
    """Fill seconds `first` to `last` - 1 of `s`, from its available power and its orders.

    `soc` is the state of charge as the step began. `agc_kw[0]` is AGC's state, and is moved on.
    """
    first, last = max(first, 0), min(last, STEP_SECONDS)  # known bounds spare each index a check for wrapping
    gain_kw = share_out(s.orders)
    count = _list_running(s)
    _fill_mismatch(s, plant, action, first, last)
    hz_per_unit = _control(s, plant, gain_kw, agc_kw, first, last)
    absorbs = plant.heat_kw + plant.wind_follows + plant.solar_follows > 0
    for t in range(first, last if plant.heat_kw else first):
        s.heat_kw[t] = 0.0

    # A unit whose limits are the same in every second does its whole step at once. That is every
    # generator, and the batteries too unless one of them could run full or empty.
    tight = len(soc) if _may_run_full_or_empty(s, plant, soc, first, last) else 0
    for u in range(len(s.orders)):
        _refer(s, u, first, last)
    for u in range(len(s.orders) - tight):
        low_kw, high_kw = s.orders[u].low_kw, s.orders[u].high_kw
        for t in range(first, last):
            _deliver(s, u, t, low_kw, high_kw)

    for t in range(first, last):
        for b in range(tight):
            u = plant.generators + b
            order = s.orders[u]
            order.low_kw, order.high_kw = battery_range_kw(plant.units[u], level_before(s, soc, b, t), 1)
            _deliver(s, u, t, order.low_kw, order.high_kw)
        if abs(s.clipped_kw[t]) > _BALANCED_KW:
            deficit_kw, slide = _take_up(s, t, s.running[:count], plant.load_damping)
            s.frequency_hz[t] -= hz_per_unit * slide
            if absorbs and s.clipped_kw[t] < 0:
                deficit_kw = -regulate(s, plant, t, -deficit_kw)
            if deficit_kw > 0:
                s.shed_kw[t] += deficit_kw
            elif deficit_kw < 0:
                get_rid_of(s, plant, t, -deficit_kw)
        for b in range(tight):
            battery, level = plant.units[plant.generators + b], level_before(s, soc, b, t)
            moved = level - soc_drawn(battery, s.delivered_kw[plant.generators + b, t])
            lowest, highest = smaller(level, battery.soc_min), larger(level, battery.soc_max)
            s.soc[b, t] = clip(moved, lowest, highest)  # against rounding

    for b in range(tight, len(soc)):
        level = level_before(s, soc, b, first)
        for t in range(first, last):
            level -= soc_drawn(plant.units[plant.generators + b], s.delivered_kw[plant.generators + b, t])
            s.soc[b, t] = level
