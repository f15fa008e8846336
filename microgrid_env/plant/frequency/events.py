"""The worst real and the worst supposed event of an episode, in fine steps, for a figure."""

from typing import NamedTuple

import numpy as np

from ...horizon import STEP_SECONDS, Floats
from ...jit import Pinned, jit, smaller
from . import records as at
from .fine import run_second, write_log
from .records import Bus
from .swing import has_grid_former

_FEWEST_SECONDS, _MOST_SECONDS = 2, 10  # of a supposed event, which goes on while frequency falls
_SHOWN_BEFORE, _SHOWN_AFTER = 8.0, 2.0  # seconds of a real event, around its lowest point


class Event(NamedTuple):
    second: int  # of the episode, at which it begins
    lost: int | None  # the generator that trips, or is supposed to
    milliseconds: Floats
    frequency_hz: Floats  # a last value of 0 is a blackout
    unit_kw: Floats  # (rows, units): electrical power


@jit
def _replay_loss(bus: Bus, index: int) -> float:
    """Lose one of the heaviest second's machines, with the relays acting. Returns the lowest deviation."""
    machines, waited = bus.supposed.machines, bus.supposed.waited[0]
    bus.supposed.moments[0] = bus.heaviest.moments[0]
    moment = bus.supposed.moments[0]
    bus.logged[0] = 0
    write_log(bus, bus.heaviest.machines[: moment.count], 0.0, moment.deviation)
    moment.count -= 1
    left_kw = 0.0
    for i in range(moment.count):
        machines[i] = bus.heaviest.machines[i + (i >= index)]
        left_kw += machines[i].output_kw
    demand_kw = moment.connected_kw * (1 - moment.cut) * (1 + bus.load_damping * moment.deviation)
    moment.other_kw = smaller(moment.other_kw, demand_kw - left_kw)  # what took a surplus keeps the rest of it
    for r in range(len(waited)):
        waited[r] = 0.0
    lowest = moment.deviation
    for second in range(_MOST_SECONDS):
        if not has_grid_former(machines[: moment.count]):
            write_log(bus, machines[:0], 0.0, -1.0)
            return -1.0
        outcome = run_second(bus, machines[: moment.count], moment, waited, float(second))
        if outcome.lit_share < 1:
            write_log(bus, machines[:0], second + outcome.lit_share, -1.0)
            return -1.0
        is_falling, lowest = outcome.lowest < lowest - 1e-5, smaller(lowest, outcome.lowest)
        if second + 1 >= _FEWEST_SECONDS and not is_falling:
            break
    return lowest


class WorstEvents:
    """Call `add` after each step of an environment whose bus keeps a log."""

    def __init__(self) -> None:
        self.found: dict[str, Event] = {}  # "real" and "supposed", where there was one
        self._lowest = {"real": (np.inf, 0.0), "supposed": (np.inf, 0.0)}
        self._replay = Pinned(_replay_loss)

    def add(self, step: int, bus: Bus) -> None:
        rows = bus.log[: bus.logged[0]]
        if len(rows) and (lowest := (rows[:, at.HZ].min(), 0.0)) < self._lowest["real"]:
            self._lowest["real"], self.found["real"] = lowest, _real_event(step, bus, rows)
        moment = bus.heaviest.moments[0]
        for index, machine in enumerate(bus.heaviest.machines[: moment["count"]]):
            if (
                machine["is_generator"]
                and (lowest := (self._replay(bus, index), -machine["output_kw"])) < self._lowest["supposed"]
            ):
                second = step * STEP_SECONDS + int(moment["second"])
                self._lowest["supposed"] = lowest
                self.found["supposed"] = _event(second, int(machine["unit"]), bus.log[: bus.logged[0]])


def _event(second: int, lost: int | None, rows: Floats) -> Event:
    milliseconds = 1000 * (rows[:, at.SECOND] - rows[0, at.SECOND])
    return Event(second, lost, milliseconds, rows[:, at.HZ].copy(), rows[:, at.FIRST_UNIT :].copy())


def _real_event(step: int, bus: Bus, rows: Floats) -> Event:
    """The unbroken run of fine steps around the lowest frequency."""
    seconds, lowest = rows[:, at.SECOND], int(rows[:, at.HZ].argmin())
    runs = np.cumsum(np.diff(seconds, prepend=seconds[0]) > 0.5)
    after = _SHOWN_AFTER if rows[lowest, at.HZ] else 0.0
    near = (seconds >= np.floor(seconds[lowest]) - _SHOWN_BEFORE) & (seconds <= seconds[lowest] + after)
    rows = rows[(runs == runs[lowest]) & near]
    unit_kw = rows[:, at.FIRST_UNIT :]
    lost = np.flatnonzero(bus.units["is_generator"] & (unit_kw[0] != 0) & (unit_kw[1:2] == 0).all(axis=0))
    is_trip = len(lost) and len(rows) > 1
    return _event(step * STEP_SECONDS + int(rows[0, at.SECOND]), int(lost[0]) if is_trip else None, rows)
