"""Where a surplus goes once the units can take no more of it."""

from ..jit import between, hot, jit, larger, smaller
from .devices import take_surplus
from .orders import TOLERANCE_KW
from .records import Plant, Seconds
from .rules import following_kw, is_on_bus
from .saturation import BALANCED_KW


@hot
def _regulate(seconds: Seconds, plant: Plant, first: int, last: int) -> None:
    """Into devices, and then off the renewables that follow frequency.

    Both are ordinary regulation: if they are at hand and nothing is left, the second is no limit hit.
    """
    room_kw = take_surplus(seconds, first, last)
    for t in between(first, last):
        yielding_kw = following_kw(plant, seconds.wind_kw[t], seconds.solar_kw[t])
        cut_kw = smaller(seconds.dumped_kw[t], yielding_kw)
        cut = cut_kw / yielding_kw if cut_kw > 0 else 0.0
        seconds.wind_kw[t] *= 1 - plant.wind_follows * cut
        seconds.solar_kw[t] *= 1 - plant.solar_follows * cut
        seconds.dumped_kw[t] -= cut_kw
        was_needed = (seconds.clipped_kw[t] < -BALANCED_KW) & (room_kw + yielding_kw > 0)
        seconds.worst_clip_kw[t] *= 0.0 if was_needed & (seconds.dumped_kw[t] <= TOLERANCE_KW) else 1.0


@hot
def _curtail(seconds: Seconds, first: int, last: int) -> None:
    for t in between(first, last):
        renewable_kw = seconds.wind_kw[t] + seconds.solar_kw[t]
        cut_kw = smaller(seconds.dumped_kw[t], renewable_kw)
        kept = 1 - cut_kw / renewable_kw if cut_kw > 0 else 1.0
        seconds.wind_kw[t] *= kept
        seconds.solar_kw[t] *= kept
        seconds.dumped_kw[t] -= cut_kw


@hot
def _go_below_minimum(seconds: Seconds, plant: Plant, first: int, last: int) -> None:
    """Each generator on the bus goes the same part of the way from its minimum to its floor."""
    room_kw = 0.0
    for g in range(plant.generators):
        room_kw += plant.units[g].below_kw * is_on_bus(seconds.orders[g])
    if room_kw == 0:
        return
    for g in range(plant.generators):
        share = plant.units[g].below_kw * is_on_bus(seconds.orders[g]) / room_kw
        for t in between(first, last):
            seconds.delivered_kw[g, t] -= share * smaller(seconds.dumped_kw[t], room_kw)
    for t in between(first, last):
        seconds.dumped_kw[t] = larger(seconds.dumped_kw[t] - room_kw, 0.0)


@jit
def remove_surplus(seconds: Seconds, plant: Plant, first: int, last: int) -> None:
    """Each way takes its part off `dumped_kw`, which begins as the whole surplus. Only the first is no emergency."""
    if len(plant.devices) > 0 or plant.wind_follows > 0 or plant.solar_follows > 0:
        _regulate(seconds, plant, first, last)
    _curtail(seconds, first, last)
    _go_below_minimum(seconds, plant, first, last)
