"""Where a surplus goes once the units can take no more of it."""

from ..compiled import hot, larger, smaller
from .orders import TOLERANCE_KW
from .records import Plant, Seconds
from .rules import following_kw, is_on_bus


@hot
def regulate(seconds: Seconds, plant: Plant, t: int, surplus_kw: float) -> float:
    """Into heat, and then off the renewables that follow frequency. Returns what is left.

    Both are ordinary regulation: if they are at hand and nothing is left, the second is no limit hit.
    """
    yielding_kw = following_kw(plant, seconds.wind_kw[t], seconds.solar_kw[t])
    seconds.heat_kw[t] = smaller(surplus_kw, plant.heat_kw)
    cut_kw = smaller(surplus_kw - seconds.heat_kw[t], yielding_kw)
    if cut_kw > 0:
        seconds.wind_kw[t] *= 1 - plant.wind_follows * cut_kw / yielding_kw
        seconds.solar_kw[t] *= 1 - plant.solar_follows * cut_kw / yielding_kw
    left_kw = surplus_kw - seconds.heat_kw[t] - cut_kw
    if left_kw <= TOLERANCE_KW and plant.heat_kw + yielding_kw > 0:
        seconds.worst_clip_kw[t] = 0.0
    return left_kw


@hot
def remove_surplus(seconds: Seconds, plant: Plant, t: int, surplus_kw: float) -> None:
    """In an emergency: curtail all renewables, take generators below their minimum, and dump the rest."""
    renewable_kw = seconds.wind_kw[t] + seconds.solar_kw[t]
    kept = larger(1 - surplus_kw / renewable_kw, 0.0) if renewable_kw > 0 else 0.0
    seconds.wind_kw[t] *= kept
    seconds.solar_kw[t] *= kept
    left_kw = larger(surplus_kw - renewable_kw, 0.0)
    if left_kw > 0 and plant.can_go_below_minimum:
        room_kw = 0.0
        for g in range(plant.generators):
            room_kw += plant.units[g].below_kw * is_on_bus(seconds.orders[g])
        share = smaller(left_kw / room_kw, 1.0) if room_kw > 0 else 0.0
        for g in range(plant.generators):
            seconds.delivered_kw[g, t] -= share * plant.units[g].below_kw * is_on_bus(seconds.orders[g])
        left_kw = larger(left_kw - room_kw, 0.0)
    seconds.dumped_kw[t] = left_kw
