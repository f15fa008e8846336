"""When each generator changed its state in an episode, and when it tripped."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..horizon import STEP_SECONDS, Floats, Ints
from ..jit import Pinned, jit
from ..plant.records import Seconds
from ..plant.station.records import OFF, ON_BUS, STARTING, Station

_UNKNOWN = -1  # the state before the episode


@jit
def _fill_switches(out: Ints, latest: Ints, first_second: int, orders: Any, phases: Floats | None) -> int:
    """Write a row of second, generator and new state for each change in a step. Returns their number.

    A site with no `phases` has generators that are on the bus from the start of a step, for their running time.
    """
    count = 0
    for g in range(len(latest)):
        running_seconds = orders[g].running_seconds
        is_unchanged = latest[g] == (OFF if running_seconds == 0 else ON_BUS)
        if is_unchanged and running_seconds in (0, STEP_SECONDS) and not orders[g].unloaded_seconds:
            continue
        for t in range(STEP_SECONDS):
            state = ON_BUS if t < running_seconds else OFF
            if phases is not None:
                state = int(phases[g, t])
            if state != latest[g]:
                out[count, 0] = first_second + t
                out[count, 1] = g
                out[count, 2] = latest[g] = state
                count += 1
    return count


class SwitchLog:
    """Call `add` after each step. Seconds count from the first step, in which every generator's state is noted."""

    def __init__(self, generators: int) -> None:
        self.switches: list[tuple[int, int, int]] = []  # the second, the generator and its new state
        self.trips: list[tuple[int, int]] = []  # the second and the generator
        self._latest = np.full(generators, _UNKNOWN)
        self._rows = np.zeros((generators * STEP_SECONDS, 3), np.int64)
        self._fill = Pinned(_fill_switches)

    def add(self, step: int, seconds: Seconds, station: Station | None) -> None:
        phases = station.phases if station else None
        if count := self._fill(self._rows, self._latest, step * STEP_SECONDS, seconds.orders, phases):
            self.switches += sorted(map(tuple, self._rows[:count].tolist()))

    def add_trips(self, step: int, fails_at: NDArray[Any], count: int) -> None:
        """Note the `count` trips of the step that was added last. A unit may also fail while it stands."""
        failures = [(step * STEP_SECONDS + t, g) for g, t in enumerate(fails_at.tolist()) if 0 <= t < STEP_SECONDS]
        were_running = [(second, g) for second, g in failures if self._state_before(second, g) in (STARTING, ON_BUS)]
        # In a step's first second, the dispatch may just have stopped a unit or started one, so the count decides.
        at_dispatch = [(second, g) for second, g in failures if second % STEP_SECONDS == 0]
        certain = [failure for failure in were_running if failure not in at_dispatch]
        likeliest_first = dict.fromkeys([*certain, *were_running, *at_dispatch])
        self.trips += sorted(list(likeliest_first)[:count])

    def _state_before(self, second: int, generator: int) -> int:
        earlier = (state for at, g, state in reversed(self.switches) if g == generator and at < second)
        return next(earlier, _UNKNOWN)
