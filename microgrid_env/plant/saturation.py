"""When units are clipped at their limits, frequency slides until the others, each along its droop line, cover it.

A unit's room is how far it is from the limit that it moves toward, and its gain is the kW that it adds for a slide of
one per unit. The first guess shares the clipped power by gain. Units for which that is too much give just their
room, and the others share the rest in the next pass. All the seconds of a stretch take each pass together.
"""

import numpy as np

from ..horizon import DEMAND
from ..jit import between, clip, hot, jit, larger
from .records import Plant, Seconds
from .rules import is_on_bus

BALANCED_KW = 1e-9  # a smaller imbalance is rounding
_SAME_GAIN = 1 - 1e-12  # a sum of gains that shrank by less than this has lost no unit


@hot
def _room_kw(seconds: Seconds, u: int, t: int, low_kw: float, high_kw: float) -> float:
    return abs((high_kw if seconds.clipped_kw[t] > 0 else low_kw) - seconds.delivered_kw[u, t])


@hot
def damping_kw(seconds: Seconds, plant: Plant, t: int) -> float:
    """Demand falls with frequency, and so has a gain like a unit's."""
    return plant.load_damping * (seconds.available_kw[DEMAND, t] - seconds.shed_kw[t])


@hot
def _measure_room(seconds: Seconds, first: int, last: int) -> None:
    """Add up the room, and the gains of the units that have some. Slide until the last of them is saturated."""
    sliding = seconds.sliding
    for t in between(first, last):
        sliding.room_kw[t] = sliding.free_gain_kw[t] = 0.0
        sliding.left_kw[t] = abs(seconds.clipped_kw[t])
        sliding.earlier_gain_kw[t] = np.inf
    for u in range(len(seconds.orders)):
        order = seconds.orders[u]
        if is_on_bus(order):
            low_kw, high_kw, gain_kw = order.low_kw, order.high_kw, order.gain_kw
            slide_per_kw = 1 / gain_kw
            for t in between(first, last):
                room_kw = _room_kw(seconds, u, t, low_kw, high_kw)
                sliding.room_kw[t] += room_kw
                sliding.free_gain_kw[t] += gain_kw if room_kw > 0 else 0.0
                seconds.slide[t] = larger(seconds.slide[t], room_kw * slide_per_kw)


@hot
def _share_by_gain(seconds: Seconds, plant: Plant, first: int, last: int) -> bool:
    """Slide anew in the seconds that have room enough and in which a unit has just saturated. False if none has."""
    sliding = seconds.sliding
    moved = 0
    for t in between(first, last):
        gain_kw = sliding.free_gain_kw[t]
        has_room = sliding.room_kw[t] > abs(seconds.clipped_kw[t])
        moves = has_room & (gain_kw > 0) & (gain_kw < sliding.earlier_gain_kw[t] * _SAME_GAIN)
        earlier, anew = seconds.slide[t], sliding.left_kw[t] / (gain_kw + damping_kw(seconds, plant, t))
        seconds.slide[t] = anew if moves else earlier
        moved += moves
    return moved > 0


@hot
def _take_out_saturated(seconds: Seconds, first: int, last: int) -> None:
    """At the present slide: the gain of the units that still have room, and the power that is left for them."""
    sliding = seconds.sliding
    for t in between(first, last):
        sliding.earlier_gain_kw[t] = sliding.free_gain_kw[t]
        sliding.free_gain_kw[t] = 0.0
        sliding.left_kw[t] = abs(seconds.clipped_kw[t])
    for u in range(len(seconds.orders)):
        order = seconds.orders[u]
        if is_on_bus(order):
            low_kw, high_kw, gain_kw = order.low_kw, order.high_kw, order.gain_kw
            for t in between(first, last):
                room_kw = _room_kw(seconds, u, t, low_kw, high_kw)
                is_saturated = room_kw <= seconds.slide[t] * gain_kw
                sliding.left_kw[t] -= room_kw if is_saturated else 0.0
                sliding.free_gain_kw[t] += 0.0 if is_saturated else gain_kw


@jit
def take_up(seconds: Seconds, plant: Plant, first: int, last: int) -> None:
    """Move `delivered_kw` to cover `clipped_kw`. This sets `slide`, which must be 0 before, and `uncovered_kw`."""
    _measure_room(seconds, first, last)
    for _ in range(len(seconds.orders)):  # every pass but the last saturates a unit
        if not _share_by_gain(seconds, plant, first, last):
            break
        _take_out_saturated(seconds, first, last)
    for t in between(first, last):
        sign = 1.0 if seconds.clipped_kw[t] > 0 else -1.0
        seconds.uncovered_kw[t] = sign * larger(abs(seconds.clipped_kw[t]) - seconds.sliding.room_kw[t], 0.0)
        seconds.slide[t] *= sign
    for u in range(len(seconds.orders)):
        order = seconds.orders[u]
        if is_on_bus(order):
            low_kw, high_kw, gain_kw = order.low_kw, order.high_kw, order.gain_kw
            for t in between(first, last):
                moved_kw = seconds.delivered_kw[u, t] + seconds.slide[t] * gain_kw
                seconds.delivered_kw[u, t] = clip(moved_kw, low_kw, high_kw)
