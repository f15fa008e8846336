"""The physics: 300 seconds of power sharing, saturation and emergency control."""

from typing import Any

from ..grid import STEP_SECONDS, Floats
from . import layout as at
from .jit import jit
from .layout import Plant, Seconds, clip, part
from .orders import share_out

_BALANCED_KW = 1e-9


@jit
def _follow(s: Seconds, u: int, t: int, order: Any) -> None:
    """Equations (14) and (15), then the unit's limits."""
    mismatch_kw = s.mismatch_kw[t]
    reference_kw = order.set_kw + mismatch_kw * (order.up if mismatch_kw > 0 else order.down)
    delivered_kw = clip(reference_kw, order.low_kw, order.high_kw)
    s.reference_kw[u, t], s.delivered_kw[u, t] = reference_kw, delivered_kw
    s.clipped_kw[t] += reference_kw - delivered_kw
    s.worst_clip_kw[t] = max(s.worst_clip_kw[t], abs(reference_kw - delivered_kw))


@jit
def _take_up(s: Seconds, t: int) -> tuple[float, float]:
    """Let frequency slide until the units with room, each on its droop line, cover what was clipped.

    Returns the power still uncovered, and the slide in per unit. Both are positive in a deficit.
    """
    sign = 1.0 if s.clipped_kw[t] > 0 else -1.0
    left_kw, slide = abs(s.clipped_kw[t]), 0.0
    while left_kw > _BALANCED_KW:
        gain_kw = 0.0
        for u in range(len(s.orders)):
            order = s.orders[u]
            if s.delivered_kw[u, t] != (order.high_kw if sign > 0 else order.low_kw):
                gain_kw += order.gain_kw
        if gain_kw == 0:
            return sign * left_kw, sign * slide
        further, reached = left_kw / gain_kw, 0.0
        for u in range(len(s.orders)):
            order, before_kw = s.orders[u], s.delivered_kw[u, t]
            after_kw = clip(before_kw + sign * further * order.gain_kw, order.low_kw, order.high_kw)
            if after_kw != before_kw:
                s.delivered_kw[u, t] = after_kw
                left_kw -= abs(after_kw - before_kw)
                reached = max(reached, abs(after_kw - before_kw) / order.gain_kw)
        if reached == 0:  # what is left is below the precision of the units' output
            break
        slide += reached
    return 0.0, sign * slide


@jit
def _emergency(s: Seconds, t: int, deficit_kw: float) -> None:
    """Shed load in a deficit. In a surplus, curtail renewables and dump the rest."""
    if deficit_kw > 0:
        s.shed_kw[t] += deficit_kw
        return
    renewable_kw = s.wind_kw[t] + s.solar_kw[t]
    kept = max(1 + deficit_kw / renewable_kw, 0.0) if renewable_kw > 0 else 0.0
    s.wind_kw[t] *= kept
    s.solar_kw[t] *= kept
    s.dumped_kw[t] = max(-deficit_kw - renewable_kw, 0.0)


@jit
def run_seconds(s: Seconds, plant: Plant, action: Floats, soc: Floats) -> None:
    """Fill `s` from its available power and its orders. `soc` is the state of charge at the start."""
    wind_fraction = part(action, plant.action_at, at.WIND_FRACTION)[0]
    solar_fraction = part(action, plant.action_at, at.SOLAR_FRACTION)[0]
    shed_kw = part(action, plant.action_at, at.SHED_KW)[0]
    gain_kw = share_out(s.orders)
    hz_per_unit = 0.0 if plant.agc else plant.frequency_hz
    hz_per_kw = hz_per_unit / gain_kw if gain_kw > 0 else 0.0
    set_kw = 0.0
    for order in s.orders:
        set_kw += order.set_kw

    for t in range(STEP_SECONDS):
        s.shed_kw[t] = min(shed_kw, s.available_kw[0, t])
    for t in range(STEP_SECONDS):
        s.wind_kw[t] = wind_fraction * s.available_kw[1, t]
        s.solar_kw[t] = solar_fraction * s.available_kw[2, t]
    for t in range(STEP_SECONDS):
        s.mismatch_kw[t] = s.available_kw[0, t] - s.shed_kw[t] - s.wind_kw[t] - s.solar_kw[t] - set_kw
    for t in range(STEP_SECONDS):
        s.frequency_hz[t] = plant.frequency_hz - hz_per_kw * s.mismatch_kw[t]
        s.dumped_kw[t] = 0.0
    for t in range(STEP_SECONDS):
        s.clipped_kw[t] = 0.0 if gain_kw > 0 else s.mismatch_kw[t]  # with no unit, nothing takes it
        s.worst_clip_kw[t] = abs(s.clipped_kw[t])

    # A generator's limits are the same in every second, so its whole step is done at once.
    for g in range(plant.generators):
        for t in range(STEP_SECONDS):
            _follow(s, g, t, s.orders[g])

    for t in range(STEP_SECONDS):
        for b in range(len(soc)):
            u = plant.generators + b
            battery, order = plant.units[u], s.orders[u]
            level = s.soc[b, t - 1] if t else soc[b]
            kw_per_soc = battery.energy_kwh * 3600
            stored_kw = (level - battery.soc_min) * (kw_per_soc * battery.discharge_efficiency)
            room_kw = (battery.soc_max - level) * (kw_per_soc / battery.charge_efficiency)
            order.high_kw = clip(stored_kw, 0.0, battery.max_kw)
            order.low_kw = -clip(room_kw, 0.0, battery.max_kw)
            _follow(s, u, t, order)
        if abs(s.clipped_kw[t]) > _BALANCED_KW:
            deficit_kw, slide = _take_up(s, t)
            s.frequency_hz[t] -= hz_per_unit * slide
            if deficit_kw != 0:
                _emergency(s, t, deficit_kw)
        for b in range(len(soc)):
            battery, power_kw = plant.units[plant.generators + b], s.delivered_kw[plant.generators + b, t]
            level = s.soc[b, t - 1] if t else soc[b]
            loss = 1 / battery.discharge_efficiency if power_kw > 0 else battery.charge_efficiency
            moved = level - power_kw * (loss / (battery.energy_kwh * 3600))
            s.soc[b, t] = clip(moved, min(level, battery.soc_min), max(level, battery.soc_max))
