"""The swing equation and the units' lags, and one step of their integration.

Lags are solved exactly for an input that moves in a straight line, so a short lag needs no short step.
Frequency follows by the trapezoid rule.
"""

import math
from typing import Any

from numpy.typing import NDArray

from ...compiled import clip, hot, jit, larger, smaller

Machines = NDArray[Any]

_STEP_RADIANS = 0.1  # of the fastest loop, in one step
_FEWEST_STEPS, _MOST_STEPS = 50, 100_000  # in a second
_SHORTEST_LAG = 0.01  # seconds, of an inverter that sets the frequency by itself


@hot
def _lag_weights(seconds: float, step: float) -> tuple[float, float]:
    """The shares that a lag covers in one step: of its distance from the input, and of the input's own move."""
    if seconds == 0:
        return 1.0, 1.0
    reach = -math.expm1(-step / seconds)
    return reach, 1 - reach * seconds / step


@jit
def set_step(machines: Machines, step: float) -> None:
    for m in machines:
        m.valve_reach, m.valve_ramp = _lag_weights(m.governor_seconds, step)
        m.engine_reach, m.engine_ramp = _lag_weights(m.engine_seconds, step)


@hot
def has_generator(machines: Machines) -> bool:
    count = 0
    for m in machines:
        count += m.is_generator
    return count > 0


@hot
def is_formed(machines: Machines) -> bool:
    count = 0
    for m in machines:
        count += m.forms_grid
    return count > 0


@hot
def inertia_alone(m: Any) -> float:
    """With no generator, an inverter's droop through its lag is the same as so much inertia."""
    return larger(m.inertia, m.forms_grid * m.gain_kw * larger(m.governor_seconds, _SHORTEST_LAG))


@hot
def _loop_rate(machines: Machines, with_virtual: bool) -> float:
    """Radians a second. Without virtual inertia, it is that of the rest while those batteries are at a limit."""
    inertia = gain_kw = stiffness = 0.0
    for m in machines:
        if with_virtual or m.is_generator or m.inertia == 0:
            inertia += m.inertia
            gain_kw += m.gain_kw
            stiffness += m.gain_kw / (m.governor_seconds + m.engine_seconds + 1e-12)
    return smaller(gain_kw / inertia, math.sqrt(stiffness / inertia)) if inertia > 0 else 0.0


@jit
def prepare(machines: Machines) -> float:
    """Make the machines ready to be integrated. Returns the step, which divides a second."""
    if not has_generator(machines):
        for m in machines:
            m.inertia = inertia_alone(m)
    rate = larger(_loop_rate(machines, True), _loop_rate(machines, False))
    step = 1 / math.ceil(clip(rate / _STEP_RADIANS, _FEWEST_STEPS, _MOST_STEPS))
    set_step(machines, step)
    return step


@hot
def electrical_kw(m: Any, slope: float) -> float:
    """A rotor gives whatever the slope takes from it. Virtual inertia stays within the battery's limits."""
    wanted_kw = m.output_kw - m.inertia * slope
    return wanted_kw if m.is_generator else clip(wanted_kw, m.low_kw, m.high_kw)


@hot
def slope_of(machines: Machines, load_kw: float) -> float:
    """The slope at which the machines carry this load. Inverters that cannot do so go on as if they could."""
    surplus_kw, inertia = -load_kw, 0.0
    for m in machines:
        surplus_kw += m.output_kw
        inertia += m.inertia
    slope = surplus_kw / inertia
    for _ in machines:  # each pass that does not settle it takes another battery to its limit
        left_kw, free = surplus_kw, 0.0
        for m in machines:
            given_kw = electrical_kw(m, slope)
            if given_kw == m.output_kw - m.inertia * slope:
                free += m.inertia
            else:
                left_kw += given_kw - m.output_kw
        if not 0 < free < inertia:
            break
        slope, inertia = left_kw / free, free
    return slope


@hot
def move_lags(machines: Machines, deviation: float, ahead: float) -> None:
    """One step in which the deviation goes to `ahead`. The power limits stop the first lag, which cannot wind up."""
    for m in machines:
        distance_kw = m.base_kw - m.gain_kw * deviation - m.valve_kw
        moved_kw = m.valve_reach * distance_kw - m.valve_ramp * m.gain_kw * (ahead - deviation)
        valve_kw = clip(m.valve_kw + moved_kw, m.low_kw, m.high_kw)
        m.output_kw += m.engine_reach * (m.valve_kw - m.output_kw) + m.engine_ramp * (valve_kw - m.valve_kw)
        m.valve_kw = valve_kw


@hot
def served_kw(moment: Any, load_damping: float, deviation: float) -> float:
    return moment.connected_kw * (1 - moment.cut) * (1 + load_damping * deviation)
