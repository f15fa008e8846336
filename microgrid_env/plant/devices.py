"""The devices within a step. Each takes its set-point and, if it regulates, moves within its range.

Only numbers reach this code, so it is the same for every kind. `hooks.py` calls what is particular to one.
"""

from typing import Any

from numpy.typing import NDArray

from ..horizon import DEMAND, Floats
from ..jit import NONE, between, clip, hot, jit, larger, smaller
from . import records as at
from .orders import TOLERANCE_KW, Flags
from .records import Plant, Seconds
from .saturation import BALANCED_KW


@jit
def order_devices(
    orders: NDArray[Any], plant: Plant, steps: NDArray[Any], action: Floats, flags: Flags, is_left_alone: bool
) -> None:
    """Bring each set-point into the range that the device has in this step."""
    for d in range(len(orders)):
        device, step, order = plant.devices[d], steps[d], orders[d]
        order.set_kw = step.usual_kw
        if device.action_at != NONE and not is_left_alone:
            order.set_kw = clip(action[device.action_at], step.low_kw, step.high_kw)
            if abs(order.set_kw - action[device.action_at]) > TOLERANCE_KW:
                flags[-1] |= at.DEVICE_RANGE
            action[device.action_at] = order.set_kw
        order.more_kw = device.regulates * (step.high_kw - order.set_kw)
        order.less_kw = device.regulates * (order.set_kw - step.low_kw)


@hot
def ordered_kw(seconds: Seconds) -> float:
    """What all of them take at their set-points."""
    total_kw = 0.0
    for order in seconds.device_orders:
        total_kw += order.set_kw
    return total_kw


@hot
def taken_kw(seconds: Seconds, t: int) -> float:
    total_kw = 0.0
    for d in range(len(seconds.device_orders)):
        total_kw += seconds.device_kw[d, t]
    return total_kw


@hot
def follow_orders(seconds: Seconds, first: int, last: int) -> None:
    for d in range(len(seconds.device_orders)):
        set_kw = seconds.device_orders[d].set_kw
        for t in between(first, last):
            seconds.device_kw[d, t] = set_kw


@hot
def take_surplus(seconds: Seconds, first: int, last: int) -> float:
    """Each in turn takes what it can off `dumped_kw`. Returns the room that they had for it."""
    room_kw = 0.0
    for d in range(len(seconds.device_orders)):
        more_kw = seconds.device_orders[d].more_kw
        room_kw += more_kw
        for t in between(first, last):
            added_kw = smaller(seconds.dumped_kw[t], more_kw)
            seconds.device_kw[d, t] += added_kw
            seconds.dumped_kw[t] -= added_kw
    return room_kw


@hot
def _cut(seconds: Seconds, d: int, t: int, cut_kw: float) -> None:
    seconds.device_kw[d, t] -= cut_kw
    seconds.uncovered_kw[t] -= cut_kw


@jit
def give_way(seconds: Seconds, first: int, last: int) -> None:
    """Each in turn takes what it can off a deficit in `uncovered_kw`. If none is left, the second is no limit hit.

    A deficit that is beyond all the demand cuts off even those that do not regulate.
    """
    for d in range(len(seconds.device_orders)):
        less_kw = seconds.device_orders[d].less_kw
        for t in range(first, last):
            if less_kw > 0 and seconds.clipped_kw[t] > BALANCED_KW:
                _cut(seconds, d, t, clip(seconds.uncovered_kw[t], 0.0, less_kw))
                seconds.worst_clip_kw[t] *= 1.0 if seconds.uncovered_kw[t] > TOLERANCE_KW else 0.0
    for d in range(len(seconds.device_orders)):
        if seconds.device_orders[d].set_kw > 0:
            for t in range(first, last):
                beyond_kw = seconds.uncovered_kw[t] + seconds.shed_kw[t] - seconds.available_kw[DEMAND, t]
                _cut(seconds, d, t, clip(beyond_kw, 0.0, larger(seconds.device_kw[d, t], 0.0)))
